"""Forecasts and `auto`, from costs that follow known laws. Nothing here reads a clock."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from rsahpc import InputError, engines
from rsahpc.cli.dry_run import budget
from rsahpc.cli.dry_run.budget import job_within
from rsahpc.job import Job
from rsahpc.job.build import build_model
from rsahpc.runtime.forecast import auto, sampling
from rsahpc.runtime.forecast.cost import Resources, forecast
from rsahpc.runtime.forecast.sampling import Sample

GIB = 1 << 30


def samples_of(seconds, orders, cache=lambda n: 0):
    return [Sample(n, 10, seconds(n), table_bytes=2**n, cache_bytes=cache(n)) for n in orders]


@pytest.mark.parametrize(
    ("seconds", "sampled", "order"),
    [
        (lambda n: 4.0 ** (n - 14), range(4, 15), 18),
        (lambda n: 3.0 ** (n - 18) * (20 / n) ** 3 * (1.8 if n % 2 else 1), range(4, 20), 28),
        (lambda n: 3.0 ** (n - 18) * (20 / n) ** 3 * (1.8 if n % 2 else 1), range(4, 20), 29),
        (lambda n: (n / 40) ** 3, range(4, 61, 2), 500),
    ],
    ids=["geometric", "even", "odd", "power"],
)
def test_known_laws_lie_in_the_range(seconds, sampled, order):
    low, _, high = forecast(samples_of(seconds, sampled), order, Resources(GIB)).seconds
    assert low < seconds(order) < high < 4 * low


@pytest.mark.parametrize(
    ("first", "measured", "order", "seconds"),
    [
        (18, [0.148, 0.293, 0.58, 1.682, 4.933], 29, 7489),
        (20, [0.379, 0.849, 1.911, 4.099, 8.347], 30, 1999),
        (27, [0.51, 1.164, 1.814, 4.455, 7.714], 40, 5728),
    ],
    ids=["square dimers", "square monomers", "honeycomb dimers"],
)
def test_real_runs_of_hours_lie_in_the_range(first, measured, order, seconds):
    by_order = dict(enumerate(measured, first))
    low, _, high = forecast(samples_of(by_order.get, by_order), order, Resources(GIB)).seconds
    assert low < seconds < high < 4 * low


def test_an_absurd_order_gives_finite_numbers_within_the_memory_limit():
    samples = samples_of(lambda n: 4.0 ** (n - 14), range(4, 15), lambda n: 3**n)
    cost = forecast(samples, 1000, Resources(GIB))
    assert 1e200 < cost.seconds.high < float("inf")
    assert cost.memory_bytes.high == GIB


def test_a_cache_that_overflows_costs_time_and_a_nodes_ranks_pool_their_memory():
    samples = samples_of(lambda n: 2.0 ** (n - 20), range(10, 21), lambda n: 2 ** (n + 4))
    tight, roomy, pooled = (
        forecast(samples, 29, resources)
        for resources in (Resources(GIB // 2), Resources(64 * GIB), Resources(GIB, ranks=64))
    )
    assert tight.seconds.best > 2 * roomy.seconds.best
    assert roomy.memory_bytes.low < 8 * GIB < roomy.memory_bytes.high
    assert tight.wanted_memory_bytes > 4 * GIB
    assert pooled.seconds == roomy.seconds
    assert pooled.wall_seconds.best < roomy.wall_seconds.best / 50


def test_tables_that_grow_in_steps_follow_the_plan_and_not_the_samples():
    samples = samples_of(lambda n: 2.0 ** (n - 20), range(10, 21))
    samples[-1].table_bytes, samples[-1].stored_bytes, samples[-1].output_weight = GIB, GIB // 4, 2
    same, deeper = (forecast(samples, 24, Resources(GIB), weight).disk_bytes for weight in (2, 20))
    assert same.low < GIB // 2 < same.high
    assert deeper.best == pytest.approx(10 * same.best, rel=0.01)


def test_the_orders_just_below_a_leap_are_sampled_too(laws):
    sampler = sampling.Sampler(engines.engine_named("star-graph"), None, GIB)
    sampler.samples = samples_of(lambda n: 3.0 ** (n - 20), [9, 13, 20])
    while sampler.climb(21, seconds=1.0):
        pass
    assert [sample.order for sample in sampler.samples] == [9, 13, 18, 19, 20]


def test_a_leap_that_is_too_long_is_made_in_steps(monkeypatch):
    """As with fcc dimers, whose low orders are all too quick to show how steep the rest are."""
    clock = SimpleNamespace(now=0.0)

    def seconds(order):
        return 0.001 + 0.002 * 15.0 ** (order - 9)

    def measure(engine, model, order, memory_bytes, limit, deadline):
        clock.now += seconds(order)
        if clock.now > deadline:
            clock.now = deadline
            raise sampling._OutOfTimeError
        return Sample(order, seconds=seconds(order))

    monkeypatch.setattr(sampling, "_measure", measure)
    monkeypatch.setattr(sampling, "time", SimpleNamespace(process_time=lambda: clock.now))
    sampler = sampling.Sampler(None, None, GIB)
    while sampler.climb(100, seconds=2.5):
        pass
    told = forecast(sampler.samples, 13, Resources(GIB)).seconds
    assert told.low < seconds(13) < told.high


def test_samples_from_before_a_change_of_method_are_not_fitted():
    """The hierarchy's, for dimers in four dimensions. It lists all levels up to order 7."""
    seconds = {6: 0.005, 7: 0.027, 8: 0.001, 10: 0.027, 11: 0.127, 12: 0.575}
    assert forecast(samples_of(seconds.get, seconds), 14, Resources(GIB)).growth > 4.5


@pytest.fixture
def laws(monkeypatch):
    """The hierarchy starts slower and grows less, but needs a cache."""
    clock = SimpleNamespace(now=0.0)

    def measure(engine, model, order, memory_bytes, limit, deadline):
        seconds, cache = {
            "star-graph": (3.0 ** (order - 20), 0),
            "hierarchy": (2.0 ** (order - 17), 2 ** (order + 4)),
        }[engine.name]
        clock.now += seconds + 0.01
        return Sample(order, 10, seconds, 0.01, 2**order, cache_bytes=cache)

    monkeypatch.setattr(sampling, "_measure", measure)
    monkeypatch.setattr(sampling, "time", SimpleNamespace(process_time=lambda: clock.now))
    for module in auto, budget:
        monkeypatch.setattr(
            module, "planned_cost", lambda _, __, order, ___: (2.5 ** (order - 19), 0)
        )
    monkeypatch.setattr(auto, "_fits", lambda *_: True)
    auto.sampler_of.cache_clear()
    yield clock
    auto.sampler_of.cache_clear()


@pytest.mark.parametrize(
    ("order", "memory", "ranks", "fastest"),
    [
        (22, 64 * GIB, 1, "star-graph"),
        (32, 256 * GIB, 1, "hierarchy"),
        (32, GIB // 4, 1, "star-graph"),
        (32, 4 * GIB, 64, "hierarchy"),
    ],
)
def test_auto_counts_the_order_the_memory_and_the_ranks(laws, order, memory, ranks, fastest):
    model = build_model("square", "dimer")
    engine, reason = auto.fastest_engine("auto", model, order, memory, ranks)
    assert engine.name == fastest
    assert all(name in reason for name in {*engines.COMPARED_NAMES} - {fastest})
    assert laws.now < 2 + 0.1 * min(3.0 ** (order - 20), 2.0 ** (order - 17))


def test_one_telling_sample_does_not_put_an_engine_out_of_the_running():
    # Monomers on the 4.8.8 lattice, by the hierarchy. Its plan guesses 79 s for order 37.
    measured = {9: 0.002, 13: 0.0002, 18: 0.0003, 24: 0.182}
    candidate = auto._Candidate(SimpleNamespace(samples=samples_of(measured.get, measured)), 79, 79)
    candidate.revise(37, Resources(3 * GIB))
    assert candidate.seconds / candidate.doubt < 79


@pytest.mark.parametrize("particle", [{"rod": 4}, {"block": 2}])
def test_auto_never_gives_plain_rsa_to_the_kinetic_engine(particle):
    engine, _ = auto.fastest_engine("auto", build_model("square", particle), 11)
    assert engine.name == "hierarchy"


@pytest.mark.parametrize("ranks", [1, 128])
def test_a_budget_gives_the_highest_order_that_fits(laws, ranks):
    job = Job(build_model("square", "dimer"), 5, Path("out.h5"), "star-graph")
    order = job_within(job, Resources(GIB, ranks), budget=43200)[0].order
    assert 43200 / 15 < 3.0 ** (order - 20) / ranks < 43200


def test_a_budget_keeps_to_the_engines_limits(laws, monkeypatch):
    def planned_cost(engine, model, order, resources):
        if order > 17:
            raise InputError("too high")

    monkeypatch.setattr(budget, "planned_cost", planned_cost)
    job = Job(build_model("square", "dimer"), 5, Path("out.h5"))
    assert job_within(job, Resources(GIB), budget=43200)[0].order == 17
    with pytest.raises(InputError, match="no order fits"):
        job_within(job, Resources(GIB, start_seconds=0.5), budget=0.1)


def test_the_disk_has_room_for_the_files_of_the_cache():
    samples = samples_of(lambda n: 2.0 ** (n - 20), range(10, 21), lambda n: 2 ** (n + 4))
    disk = forecast(samples, 26, Resources(8 * GIB)).disk_bytes
    assert disk.low < GIB < disk.high
