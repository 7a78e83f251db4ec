"""The stored series against their job files, their simulations and what is known of them."""

import json
import math
import re
import zlib
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache
from pathlib import Path

import pytest
from support.cells import plain_derivatives

from rsahpc.analysis import curve, pade, read_series, transform
from rsahpc.job import load_jobs
from rsahpc.model.kinds import is_plain_rsa
from rsahpc.model.observables import Vacancy

ROOT = Path(__file__).resolve().parents[2]
JOBS = {
    path.stem: path
    for folder in ("atlas", "kinetics")
    for path in sorted((ROOT / "jobs" / folder).glob("*.yaml"))
}
PAGE = ROOT / "docs" / "results" / "atlas.md"
OTHER = ROOT / "tests" / "data" / "other-engine"
SIMULATED = json.loads((ROOT / "series" / "simulated.json").read_text())
CURVES = json.loads((ROOT / "series" / "simulated-curves.json").read_text())
# An estimate takes up to seconds, so by default there is one of each kind.
USUAL = {"4.8.8_dimer", "diamond_monomer", "square_excludes3", "square_rod3", "square_dimer-rod3"}


@cache
def stored(name):
    return read_series(ROOT / "series" / f"{name}.txt")


def agrees(value, bar, simulated, error):
    return abs(float(value) - simulated) <= float(bar) + 3 * error


@pytest.mark.parametrize("name", JOBS)
def test_a_series_is_that_of_its_job(name):
    job, series = load_jobs(JOBS[name])[0], stored(name)
    assert (series.model, series.order) == (job.model, job.order)
    if is_plain_rsa(job.model) and isinstance(job.model.observable, Vacancy):
        assert series.derivatives[:3] == plain_derivatives(job.model, 2)


@pytest.mark.parametrize("name", [name for name in JOBS if (OTHER / f"{name}.txt").exists()])
def test_a_series_starts_as_the_other_engines(name):
    series, other = stored(name), read_series(OTHER / f"{name}.txt")
    assert series.provenance["engine"] != other.provenance["engine"]
    assert series.derivatives[: other.order + 1] == other.derivatives


def test_every_model_is_simulated_with_its_own_seed_and_is_on_the_page():
    seeds = {name: row["seed"] for name, row in (SIMULATED | CURVES).items()}
    assert seeds == {name: zlib.crc32(name.encode()) for name in JOBS}
    listed = re.findall(r"\[(\d+)]\(\.\./\.\./series/(.+?)\.txt\)", PAGE.read_text("utf-8"))
    assert {name: int(n) for n, name in listed} == {name: stored(name).order for name in JOBS}


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[] if name in USUAL else pytest.mark.slow) for name in SIMULATED],
)
def test_a_jamming_coverage_agrees_with_simulation(name):
    result, row = pade(stored(name)), SIMULATED[name]
    assert agrees(result.coverage, result.uncertainty, row["coverage"], row["standard_error"])


@pytest.mark.parametrize("name", CURVES)
def test_a_curve_agrees_with_simulation(name):
    row = CURVES[name]
    result = curve(stored(name), row["times"])
    points = zip(
        result.coverage, result.uncertainty, row["values"], row["standard_errors"], strict=True
    )
    for time, (value, bar, *simulated) in zip(row["times"], points, strict=True):
        if time <= 0.5:
            assert bar < 1e-3
        assert value is None or agrees(value, bar, *simulated), time


def test_the_two_sizes_of_the_simulations_differ_by_chance_alone():
    scores = [
        (small - large) / math.hypot(small_error, large_error)
        for row in SIMULATED.values()
        for (_, small, small_error), (_, large, large_error) in [row["sizes"]]
    ]
    assert max(map(abs, scores)) < 3.5
    assert abs(sum(scores)) < 3 * math.sqrt(len(scores))


def test_kagome_monomers_are_honeycomb_dimers():
    monomers, dimers = stored("kagome_monomer"), stored("honeycomb_dimer")
    assert monomers.provenance["engine"] != dimers.provenance["engine"]
    pairs = zip(monomers.derivatives, dimers.derivatives, strict=False)
    assert {Fraction(monomer, dimer) for monomer, dimer in list(pairs)[1:]} == {Fraction(1, 3)}


def test_exclusion_of_two_square_shells_is_that_of_blocks():
    pairs = zip(*(stored(f"square_{n}").derivatives for n in ("block2", "excludes2")), strict=False)
    assert {Fraction(block, point) for block, point in list(pairs)[1:]} == {4}


@pytest.mark.parametrize(
    ("order", "widest"), [(24, 1e-10), pytest.param(100, 1e-29, marks=pytest.mark.slow)]
)
def test_ladder_monomers_jam_at_their_exact_value(order, widest):
    result = pade(read_series(ROOT / "series" / "ladder_monomer.txt", order=order))
    with localcontext(prec=50):
        exact = Decimal("0.5") - Decimal(-1).exp() / 4
        assert abs(result.coverage - exact) <= result.uncertainty < widest


def test_triangular_monomers_start_as_oeis_a261834():
    known = [1, 6, 48, 468, 5328, 68928, 994464, 15781920, 272594160, 5081825664]
    in_y = transform(stored("triangular_monomer"), "y").derivatives
    assert [abs(term) for term in in_y[1:11]] == known
