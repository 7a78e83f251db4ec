"""The time left in a stage with a cache, against real runs that its shape was not fitted to."""

import pytest

from rsahpc import Model
from rsahpc.engines import engine_named
from rsahpc.runtime.scheduling.progress import Progress
from rsahpc.runtime.scheduling.warming import seconds_left

# The rows and the CPU seconds of the last stage as it went, and the seconds that its weight gave.
# fmt: off
KAGOME_MONOMERS_33 = [
    (1, 3.6), (2, 9.5), (4, 11.8), (8, 14.3), (17, 16.3), (35, 20.4), (80, 24.1), (181, 30.4),
    (383, 36.2), (832, 43.5), (1898, 48.0), (4157, 53.9), (8552, 63.9), (17156, 77.6),
    (34445, 93.5), (69039, 107.8), (138755, 123.5), (282459, 136.3), (308589, 137.3),
], 51
GLAUBER_17_IN_LITTLE_MEMORY = [
    (2, 0.4), (4, 1.6), (8, 3.4), (17, 5.6), (34, 7.4), (69, 9.1), (144, 12.9), (298, 17.9),
    (608, 22.6), (1230, 29.0), (2501, 34.9), (3983, 39.2),
], 2
# fmt: on


def warming_of(name, order, **job):
    engine, model = engine_named(name), Model(**job)
    return engine.stages(model, engine.plan(model, order, 1 << 30))[-1].warming


def ratios(marks, warming, expected):
    """Of the estimate to the truth, from 10% to 98% of the time."""
    rows, whole = marks[-1]
    return [
        seconds_left(marks[: count + 1], rows, warming, expected) / (whole - spent)
        for count, (_, spent) in enumerate(marks[:-1])
        if 0.1 <= spent / whole <= 0.98
    ]


@pytest.mark.parametrize(
    ("run", "engine", "order", "job"),
    [
        (KAGOME_MONOMERS_33, "hierarchy", 12, {"lattice": "kagome", "particle": "monomer-nn"}),
        (GLAUBER_17_IN_LITTLE_MEMORY, "kinetic", 17, {"lattice": "square", "glauber": "critical"}),
    ],
)
def test_the_time_left_is_within_a_factor_of_two(run, engine, order, job):
    marks, expected = run
    found = ratios(marks, warming_of(engine, order, **job), expected)
    assert min(found) > 0.5 and max(found) < 2


def test_a_cache_that_saves_nothing_is_noticed():
    warming = warming_of("hierarchy", 12, lattice="square", particle="dimer")
    marks = [(2**n, 2**n / 1000) for n in range(21)]
    found = ratios(marks, warming._replace(trust=0.0), None)
    assert min(found) > 0.5 and max(found) < 2


def test_the_doubt_shrinks_to_that_of_the_stage():
    assert Progress(work_done=1, work_left=9, stage_doubt=2).doubt > 4
    assert Progress(work_done=9, work_left=1, stage_doubt=2).doubt == 2
    assert Progress(work_done=9, work_left=1).doubt == 1
