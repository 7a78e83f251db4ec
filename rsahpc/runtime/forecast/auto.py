"""`engine: auto`: each engine guesses its time, and those that come close are sampled in turn."""

import time
from dataclasses import dataclass
from functools import lru_cache
from math import log
from typing import NamedTuple

from ... import engines
from ...engines.protocol import Engine
from ...errors import InputError
from ...model.data import Model
from .. import memory
from ..headroom import planning_within
from ..printing import format_duration
from .cost import Resources, forecast
from .sampling import TELLING_SECONDS, Sampler

# No choice could save a run this short as much time as it takes to plan, or to sample, the others.
_QUICK_SECONDS, _SHORT_SECONDS = 1.0, 2.0
# The sampling may take this share of the run's wall time, within these bounds.
_SHARE, _LEAST_SECONDS, _MOST_SECONDS = 0.05, 0.8, 30.0
# A sample this long replaces the guess. Until then, an engine is in doubt by up to this factor.
_TRUSTED_SECONDS, _GUESS_DOUBT, _FORECAST_DOUBT = 0.4, 30.0, 2.5
# Samples leave code and caches behind, which must not cost the run its place.
_SAMPLING_BYTES = 12 * memory.MIB


def resources_here(memory_per_rank: int | None, ranks: int) -> Resources:
    """With None the process is the user's own, and its size is none of our business."""
    if memory_per_rank is None:
        return Resources(1 << 30, ranks, *_interpreter())
    return Resources(memory_per_rank, ranks, *_interpreter(), limit=memory_per_rank)


@lru_cache(maxsize=1)
def _interpreter() -> tuple[int, float]:
    return memory.resident_memory(), min(time.process_time(), 1.0)


@lru_cache(maxsize=16)
def sampler_of(engine: str, model: Model, resources: Resources) -> Sampler:
    """Runs of one model at several orders share their samples, as do a choice and its forecast."""
    named = engines.engine_named(engine)
    return Sampler(named, model, resources.engine_bytes, resources.limit)


class Guess(NamedTuple):
    cpu_seconds: float
    least_bytes: int


def planned_cost(engine: Engine, model: Model, order: int, resources: Resources) -> Guess:
    """The engine's own guess. Raises InputError if it cannot do the run."""
    with planning_within(resources.limit):
        if refusal := engine.refusal(model):
            raise InputError(refusal)
        plan = engine.plan(model, order, resources.cache_room)
        stages = engine.stages(model, plan)
        needs = engine.least_memory(model, plan) + memory.bookkeeping_bytes(len(stages))
    if needs > resources.engine_bytes or not _fits(needs, resources):
        raise InputError("it needs more than memory_per_rank")
    return Guess(sum(stage.weight for stage in stages), needs)


def _fits(needs: int, resources: Resources) -> bool:
    return memory.least_limit(needs, memory.resident_memory()) <= resources.limit


@dataclass
class _Candidate:
    sampler: Sampler
    guess: float
    # The expected wall time, and the factor by which it may be too high.
    seconds: float
    doubt: float = _GUESS_DOUBT
    can_climb: bool = True

    def revise(self, order: int, resources: Resources) -> None:
        if not (samples := self.sampler.samples):
            return
        # A leap from a sample that was too quick can give a growth that is far too steep.
        shows_growth = samples[1:] and samples[-2].seconds > TELLING_SECONDS
        length = max(samples[-1].seconds / TELLING_SECONDS, 1.0) if shows_growth else 1.0
        trust = min(log(length) / log(_TRUSTED_SECONDS / TELLING_SECONDS), 1.0)
        trust = 1.0 if samples[-1].order >= order else trust
        sampled = forecast(samples, order, resources).wall_seconds.best
        self.seconds = self.guess ** (1 - trust) * sampled**trust
        self.doubt = _GUESS_DOUBT ** (1 - trust) * _FORECAST_DOUBT**trust


def fastest_engine(
    name: str, model: Model, order: int, memory_per_rank: int | None = None, ranks: int = 1
) -> tuple[Engine, str]:
    """The engine of that name, or for `auto` the fastest that can do the run, and why."""
    resources = resources_here(memory_per_rank, ranks)
    # The first is the most specialised, so what it takes the other takes too.
    if name != "auto" or engines.engine_named(engines.COMPARED_NAMES[0]).refusal(model):
        return _first_able(name, model, order, resources.limit)
    objections, most_needed = [], 0
    candidates: list[_Candidate] = []
    for engine in map(engines.engine_named, engines.COMPARED_NAMES):
        try:
            seconds, needs = planned_cost(engine, model, order, resources)
        except InputError as error:
            objections.append(f"{engine.name} cannot do this run: {error}")
            continue
        if seconds < (_SHORT_SECONDS if candidates else _QUICK_SECONDS):
            return engine, "the run is too short to be worth comparing"
        most_needed = max(most_needed, needs)
        sampler = sampler_of(engine.name, model, resources)
        candidates.append(_Candidate(sampler, seconds / ranks, seconds / ranks))
    if not candidates:  # The run itself says what is wrong.
        return _first_able(name, model, order, resources.limit)
    if _fits(most_needed + _SAMPLING_BYTES, resources):
        _compare(candidates, order, resources)
    first, *others = sorted(candidates, key=lambda one: one.seconds)
    times = (
        f"{one.sampler.engine.name} {format_duration(one.seconds)}" for one in [first, *others]
    )
    return first.sampler.engine, "; ".join([f"roughly: {', '.join(times)}", *objections])


def _first_able(name: str, model: Model, order: int, limit: int) -> tuple[Engine, str]:
    with planning_within(limit):
        return engines.choose_engine(name, model, order)


def _compare(candidates: list[_Candidate], order: int, resources: Resources) -> None:
    while True:
        for candidate in candidates:
            candidate.revise(order, resources)
        least = min(one.seconds for one in candidates)
        close = [one for one in candidates if one.seconds < one.doubt * least]
        climbing = [one for one in close if one.can_climb]
        if len(close) < 2 or not climbing:
            return
        allowed = min(max(_SHARE * least, _LEAST_SECONDS), _MOST_SECONDS)
        candidate = min(climbing, key=lambda one: one.sampler.spent)
        candidate.can_climb = candidate.sampler.climb(order, allowed / len(close))
