"""Runs an engine at rising orders, and measures what each one costs."""

import threading
import time
from bisect import insort
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf, log

import numpy as np
import zstandard

from ...engines.protocol import Budget, Engine, Outcome, Stage, Worker
from ...engines.table import Layout, Table
from ...errors import InputError, RunError
from ...model.data import Model
from .. import memory
from ..headroom import NO_LIMIT, TooLittleMemoryError, planning_within, room
from ..in_memory import Sums, run_stages

# Shorter times say more about the interpreter than about the engine.
TELLING_SECONDS = 0.015
_FIRST_ORDER = 4
_COMPRESSED_ROWS = 4000
# A sample that skips orders is given up after this long, beyond thrice its expected time.
_LEAP_SECONDS = 0.3
# A longer run is worth longer sampling: this share of its time, within these bounds.
_SHARE, _LEAST_SECONDS, _MOST_SECONDS = 0.005, 5.0, 20.0


def patience_for(run_seconds: float) -> float:
    return min(max(_SHARE * run_seconds, _LEAST_SECONDS), _MOST_SECONDS)


@dataclass
class Sample:
    order: int
    stages: int = 0
    # CPU time. Setting up a stage, with its first row, hardly grows with the order.
    seconds: float = 0.0
    setup_seconds: float = 0.0
    # All tables, each row once: as they are, and compressed.
    table_bytes: int = 0
    stored_bytes: int = 0
    # The most that a stage's worker held between tasks, and the most that its cache was given.
    held_bytes: int = 0
    cache_bytes: int = 0
    output_weight: float = 0.0


class Sampler:
    def __init__(
        self, engine: Engine, model: Model, memory_bytes: int, limit: int = NO_LIMIT
    ) -> None:
        """`memory_bytes` is for the engine, and `limit` for the whole process."""
        self.engine, self._model, self._memory_bytes = engine, model, memory_bytes
        self._limit = limit
        self.samples: list[Sample] = []
        self.spent = 0.0  # CPU seconds
        self._out_of_reach, self._may_leap = inf, True

    def climb(self, order: int, seconds: float) -> bool:
        """One more sample on the way to `order`, if it should end by `seconds` spent in all."""
        trial, expected = self._next(order)
        if trial is None or self.spent + expected > seconds:
            return False
        began = time.process_time()
        is_leap = bool(self.samples) and trial > self.samples[-1].order + 1
        patience = max(1.5 * seconds - self.spent, 3 * expected)
        patience = min(patience, 3 * expected + _LEAP_SECONDS) if is_leap else patience
        try:
            sample = _measure(
                self.engine, self._model, trial, self._memory_bytes, self._limit, began + patience
            )
            insort(self.samples, sample, key=lambda one: one.order)
        except (_OutOfTimeError, InputError, RunError) as error:
            if is_leap and isinstance(error, _OutOfTimeError):
                # The samples so far were too quick to show the growth, so there must be more.
                self._may_leap = False
                return True
            self._out_of_reach = trial
        self.spent += time.process_time() - began
        return True

    def _next(self, order: int) -> tuple[int | None, float]:
        """The order to try, and its expected time. Orders too quick to tell are skipped."""
        highest = int(min(order, self._out_of_reach - 1))
        if not self.samples:
            return min(highest, _FIRST_ORDER) or None, 0.0
        before, last = self.samples[-2:][0], self.samples[-1]
        if last.order >= order:
            return None, 0.0
        # A leap from a sample that was too quick says little of the growth at its end.
        for lower, higher in pairwise(self.samples[-3:]):
            missing = lower.order < higher.order - 1 < self._out_of_reach
            if missing and higher.seconds > 4 * TELLING_SECONDS > 4 * lower.seconds:
                return higher.order - 1, 0.0
        if last.order >= highest:
            return None, 0.0
        gap, work = last.order - before.order, max(last.seconds, 1e-3)
        growth = max(
            work / max(before.seconds, 1e-3), last.table_bytes / max(before.table_bytes, 1)
        )
        growth = min(max(growth ** (1 / gap), 1.02), 12.0) if gap else 4.0
        step = log(max(2 * TELLING_SECONDS / work, 2.0)) / log(growth)
        longest = 2 + last.order // 4 if self._may_leap else 1
        trial = min(highest, last.order + max(1, min(round(step), longest)))
        return trial, last.setup_seconds + work * growth ** (trial - last.order)


class _OutOfTimeError(Exception):
    pass


class _MeasuredSums(Sums):
    def __init__(self) -> None:
        super().__init__()
        self.sizes: dict[str, int] = {}
        self.stored: dict[str, int] = {}

    def total(self, name: str, layout: Layout) -> Table:
        table = super().total(name, layout)
        self.sizes[name] = table.nbytes
        if some := len(part := table[len(table) // 2 :][:_COMPRESSED_ROWS]):
            rows = np.hstack([part.keys, part.values.reshape(some, -1)])
            self.stored[name] = len(zstandard.compress(rows.data, 1)) * len(table) // some
        return table


def _measure(
    engine: Engine, model: Model, order: int, memory_bytes: int, limit: int, deadline: float
) -> Sample:
    sample, sums = Sample(order), _MeasuredSums()
    with planning_within(limit):
        plan = engine.plan(model, order, memory_bytes)
        least, planned = engine.least_memory(model, plan), engine.stages(model, plan)
    if least > (free := room(limit)):
        raise TooLittleMemoryError(f"order {order} does not fit")
    memory_bytes = max(min(memory_bytes, free), least)
    budget = Budget(0.2, memory_bytes, output_bytes=min(memory_bytes // 16, 8 * memory.MIB))
    meter = _Meter(sample, deadline)
    stages = [meter.wrap(stage) for stage in planned]
    # For a single row that would outlast any patience.
    alarm = threading.Timer(4 * max(deadline - time.process_time(), 1), budget.stop.fill, [1])
    alarm.start()
    began = time.process_time()
    try:
        run_stages(stages, engine.result_tables(plan), budget, sums)
    finally:
        alarm.cancel()
    sample.setup_seconds = time.process_time() - began - sample.seconds
    sample.stages, sample.table_bytes = len(stages), sum(sums.sizes.values())
    sample.stored_bytes = sum(sums.stored.values())
    sample.output_weight = sum(stage.output_weight for stage in stages)
    return sample


class _Meter:
    def __init__(self, sample: Sample, deadline: float) -> None:
        self._sample, self._deadline = sample, deadline

    def wrap(self, stage: Stage) -> Stage:
        return replace(stage, start=lambda: self._start(stage))

    def _start(self, stage: Stage) -> Worker:
        memory.release_free_memory()
        sample, others = self._sample, memory.resident_memory()
        worker, first = stage.start(), True

        def work(rows: Table, shared: Mapping[str, Table], budget: Budget) -> Outcome:
            nonlocal first, others
            began = time.process_time()
            if began > self._deadline or budget.stop[0]:
                raise _OutOfTimeError
            outcome = worker(rows[:1] if first else rows, shared, budget)
            sample.seconds += 0.0 if first else time.process_time() - began
            first = False
            others += sum(table.nbytes for table in outcome.tables.values())
            sample.held_bytes = max(sample.held_bytes, memory.resident_memory() - others)
            sample.cache_bytes = max(sample.cache_bytes, outcome.cache_bytes)
            return outcome

        return work
