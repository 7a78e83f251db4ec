"""Time, memory and disk of a run, from samples of lower orders. See docs/running/forecasts.md."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from math import ceil, exp, log, log2, pow, sqrt

from .. import memory
from ..headroom import NO_LIMIT
from .growth import LEAST_EXPONENTIAL, Extrapolation, Range, extrapolate
from .sampling import TELLING_SECONDS, Sample

RANKS_PER_NODE = 64

# Fitted to real runs other than those in benchmarks/forecasts.py.
_THETA = 3.0
# A cache keeps what saves most, so it may be so many times too small at little cost.
_FREE_OVERFLOW, _OVERFLOW_POWER = 4.0, 0.8
_LEAST_COPIES, _MORE_COPIES = 0.7, 2.2
_FILE_BYTES = 40_000
# Of a cache's size, in its files: an entry has 16 bytes beside its words.
_SAVED_SHARE = 0.87
# Fitted to the runs in series/: their growth rose beyond what the samples showed.
_LONG_SECONDS, _LONG_POWER, _MOST_LONGER = 150.0, 0.3, 1.85
# From `make scale`: nodes repeat some of each other's work, and one master serves all ranks.
_NODES_POWER, _RANKS_AT_HALF_EFFICIENCY = 0.2, 2500
_STAGE_SECONDS = 0.02
_COPIES_POWER = 0.2  # ranks write rows with equal keys
# A range is this wide on either side, in the logarithm: always, and for each unit of rise.
_SPREAD, _SPREAD_BY_RISE = 0.55, 0.04
_WIDEST, _FARTHEST_RISE = 1.99, 16.0


@dataclass(frozen=True)
class Resources:
    memory_per_rank: int
    ranks: int = 1
    # Of the interpreter, before any work.
    resident_bytes: int = 0
    start_seconds: float = 0.0
    # That this process must keep within while it plans and samples.
    limit: int = NO_LIMIT

    @property
    def engine_bytes(self) -> int:
        allowed = memory.engine_bytes(self.memory_per_rank, self.resident_bytes, master=True)
        return max(allowed, memory.MIB)

    @property
    def ranks_on_node(self) -> int:
        return min(self.ranks, RANKS_PER_NODE)

    @property
    def cache_room(self) -> int:
        return self.ranks_on_node * self.engine_bytes


@dataclass(frozen=True)
class Forecast:
    seconds: Range  # of CPU, over all ranks
    wall_seconds: Range
    memory_bytes: Range  # of the largest rank
    disk_bytes: Range
    growth: float  # of the time, for each further order
    sampled_order: int
    # The memory for each rank at which the cache would hold everything, if that is more.
    wanted_memory_bytes: float | None


def forecast(
    samples: Sequence[Sample], order: int, resources: Resources, output_weight: float = 0.0
) -> Forecast:
    """`output_weight` is that of all the run's stages."""
    samples = [sample for sample in samples if sample.order <= order] or samples[:1]
    last = samples[-1]
    # The cost of each task and stage flattens the growth of the shortest samples.
    # One before a quicker sample was made in another way, such as by listing all levels.
    least = max(TELLING_SECONDS, last.seconds / 100)
    telling = [*takewhile(lambda one: one.seconds > least, reversed(samples))][::-1]
    fitted = telling if telling[1:] else samples[-2:]

    def carried(cost: Callable[[Sample], float]) -> Extrapolation:
        return extrapolate({sample.order: cost(sample) for sample in fitted}, order, _THETA)

    work = carried(lambda sample: max(sample.seconds, 1e-4))
    cache = carried(lambda sample: sample.cache_bytes + 1)
    if output_weight and last.output_weight:  # such tables grow in steps, which only a plan knows
        larger = output_weight / last.output_weight
    else:  # The many small tables hide the growth of the largest, which nears that of the work.
        grown = carried(lambda sample: sample.stored_bytes + 1).value / (last.stored_bytes + 1)
        larger = sqrt(grown) * sqrt(work.value / max(last.seconds, 1e-4))
    tables, unit = larger * last.table_bytes, memory.unit_bytes(resources.memory_per_rank)

    ranks = resources.ranks
    nodes, sharing = ceil(ranks / RANKS_PER_NODE), resources.ranks_on_node
    overflow = max(cache.value / resources.cache_room / _FREE_OVERFLOW, 1.0)
    slowing = min(overflow, 1e30) ** _OVERFLOW_POWER * nodes ** (_NODES_POWER * (cache.value > 1))
    cpu = _ranged(work.value * _longer(work) * slowing, work.rise + 2 * log(slowing))
    setup = _ranged(resources.start_seconds + last.setup_seconds * order / last.order, 0.0)
    waits = Range.exactly(_STAGE_SECONDS * log2(ranks) * last.stages * order / last.order)
    wall = cpu.times(1 / ranks + (ranks > 1) / _RANKS_AT_HALF_EFFICIENCY).plus(setup).plus(waits)

    buffers = min(8 * tables, 4 * unit)
    held = max(last.held_bytes - last.cache_bytes, 0) + cache.value / sharing + buffers
    fixed = resources.resident_bytes + 8 * memory.MIB
    peak = _ranged(held, cache.rise).plus(Range.exactly(fixed).widened(1.1))
    # Caches and work spaces grow by doubling or more, so they may be far from full.
    peak = peak._replace(high=max(peak.high, min(2 * peak.best, _WIDEST**2 * peak.low)))
    # A table of over half a unit is written by the workers, and then summed into two copies.
    in_files = 1 - 1 / (1 + min(2 * tables / unit, 1e3) ** 2)
    copies = _LEAST_COPIES + in_files * _MORE_COPIES * sharing**_COPIES_POWER
    # The files of a cache that has overflowed stop at about twice its size; nodes exchange more.
    saved = min(_SAVED_SHARE * cache.value, (2 + (nodes > 1)) * resources.cache_room)
    stored = copies * larger * last.stored_bytes + saved + _FILE_BYTES
    return Forecast(
        seconds=cpu.plus(setup.times(ranks)),
        wall_seconds=wall,
        memory_bytes=peak.at_most(resources.memory_per_rank),
        disk_bytes=_ranged(stored, _FARTHEST_RISE),
        growth=work.growth * (cache.growth**_OVERFLOW_POWER if overflow > 1 else 1),
        sampled_order=last.order,
        wanted_memory_bytes=peak.best if overflow > 1 else None,
    )


def _longer(work: Extrapolation) -> float:
    if work.growth < LEAST_EXPONENTIAL:
        return 1.0
    return min(pow(max(work.value / _LONG_SECONDS, 1.0), _LONG_POWER), _MOST_LONGER)


def _ranged(value: float, rise: float) -> Range:
    spread = min(_SPREAD + _SPREAD_BY_RISE * rise, log(_WIDEST))
    spread += _SPREAD_BY_RISE * min(max(rise - _FARTHEST_RISE, 0.0), 100.0)
    return Range.exactly(value).widened(exp(spread))
