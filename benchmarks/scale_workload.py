"""Records the tasks of real runs, and stretches them to the size of a longer one."""

import threading
import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import zstandard

from rsahpc.engines.protocol import Budget
from rsahpc.runtime.in_memory import SEED_ROW, Sums
from rsahpc.runtime.pipeline import Pipeline

# Short tasks show how the cost varies along a table, and add up few of their equal rows, as the
# tasks of a large run do.
_TASK_SECONDS = 0.02
_TASK_BYTES = 256 << 10
_SEARCH_SAMPLES, _SEARCH_SECONDS = 30, 1.0


class Trace(NamedTuple):
    """Running totals along one source of a stage, from 0, with straight lines in between."""

    rows: list[float]
    seconds: list[float]
    emitted_rows: list[float]


class Sharing(NamedTuple):
    """How nodes fare with a cache each."""

    # A node's time goes as its share of the work to this power.
    power: float = 1.0
    # For each second of a rank: the bytes of cache files that it writes, and that stay on disk.
    written: float = 0.0
    kept: float = 0.0


@dataclass
class Workload:
    pipeline: Pipeline
    traces: dict[tuple[int, int], Trace] = field(default_factory=dict)  # by stage and source
    # By stage: the rows that it emits into each table.
    emitted: dict[int, Counter] = field(default_factory=lambda: defaultdict(Counter))
    # The rows of the tables that no stage deals.
    other_rows: dict = field(default_factory=dict)
    # The compressed size of a row: as a task emits it, and among all the rows of its table.
    sparse_row_bytes: float = 8.0
    dense_row_bytes: float = 8.0
    caches: dict[int, Sharing] = field(default_factory=dict)  # by stage
    # What the tasks emitted into the largest table.
    sample: list = field(default_factory=list)

    @property
    def seconds(self):
        return sum(trace.seconds[-1] for trace in self.traces.values())

    def lasting(self, seconds):
        """The same rows on a core that takes that long over them."""
        scale = seconds / self.seconds
        traces = {
            key: trace._replace(seconds=[x * scale for x in trace.seconds])
            for key, trace in self.traces.items()
        }
        return replace(self, traces=traces)


def _stored_row_bytes(tables):
    rows = (np.hstack([t.keys, t.values.reshape(len(t), -1)]) for t in tables)
    blocks = (words[at : at + 2000] for words in rows for at in range(0, len(words), 2000))
    return sum(len(zstandard.compress(b.tobytes(), 1)) for b in blocks) / sum(map(len, tables))


def record(engine, model, order, memory_bytes):
    """One worker does the whole run, timed by its CPU."""
    plan = engine.plan(model, order, memory_bytes)
    pipeline = Pipeline(engine.stages(model, plan), engine.result_tables(plan))
    workload, outputs = Workload(pipeline), defaultdict(list)
    budget, sums = Budget(_TASK_SECONDS, memory_bytes, _TASK_BYTES), Sums()

    def total(name):
        return sums.total(name, pipeline.layout(name))

    for number, stage in enumerate(pipeline.stages):
        worker, shared = stage.start(), {name: total(name) for name in stage.shared}
        for source, rows in enumerate([*map(total, stage.sources)] or [SEED_ROW]):
            trace = workload.traces[number, source] = Trace([0], [0.0], [0])
            while len(rows):
                began = time.thread_time()
                outcome = worker(rows, shared, budget)
                seconds, rows = time.thread_time() - began, rows[outcome.rows_done :]
                emitted = {name: len(table) for name, table in outcome.tables.items()}
                step = outcome.rows_done, seconds, sum(emitted.values())
                for column, more in zip(trace, step, strict=True):
                    column.append(column[-1] + more)
                workload.emitted[number].update(emitted)
                for name, table in outcome.tables.items():
                    sums.add(name, table)
                    outputs[name] += [table] if len(table) else []
    workload.other_rows = {name: len(total(name)) for name in outputs}
    dealt = {name for stage in pipeline.stages for name in stage.sources} & set(outputs)
    largest = max(dealt, key=workload.other_rows.get)
    workload.sample = outputs[largest]
    workload.sparse_row_bytes = _stored_row_bytes(workload.sample)
    workload.dense_row_bytes = _stored_row_bytes([total(largest)])
    return workload


def _kind(stage):
    return stage.name.split()[0]


def _stretch(workload, factors, large, longer_keys):
    """`factors` are by kind of stage: for its rows, its seconds and the rows that it emits.

    Dealt tables take the widest layout of the pipeline `large`.
    """
    stages = [replace(stage, cache_format="") for stage in workload.pipeline.stages]
    pipeline = Pipeline(stages, [t.name for t in workload.pipeline.results])
    widest = max(
        (large.layout(name) for stage in large.stages for name in stage.sources),
        key=lambda layout: layout.row_bytes,
    )
    pipeline.layouts |= {name: widest for stage in pipeline.stages for name in stage.sources}
    scales = [factors[_kind(s)] if s.sources else (1, 1, 1) for s in pipeline.stages]
    traces, lengthening = {}, {}
    for (number, source), trace in workload.traces.items():
        rows, *others = scales[number]
        # A table has one length, whoever reads it.
        rows = lengthening.setdefault(pipeline.sources[number][source], rows)
        columns = zip(trace, (rows, *others), strict=True)
        traces[number, source] = Trace(*([x * scale for x in xs] for xs, scale in columns))
    row_bytes = workload.sparse_row_bytes * longer_keys, workload.dense_row_bytes * longer_keys
    return Workload(pipeline, traces, workload.emitted, workload.other_rows, *row_bytes)


def _totals_by_kind(workload):
    totals = defaultdict(lambda: [1e-9] * 3)
    for (number, _), trace in workload.traces.items():
        sums = totals[_kind(workload.pipeline.stages[number])]
        sums[:] = [total + column[-1] for total, column in zip(sums, trace, strict=True)]
    return totals


def star_graph(engine, model, recorded, memory_bytes, target):
    """Rows and times go on growing as they did between the two recorded orders, kind by kind."""
    (first_order, before), (order, last) = recorded.items()
    old, new, steps = _totals_by_kind(before), _totals_by_kind(last), target - order

    def growth(kind, column):
        return (new[kind][column] / old[kind][column]) ** (steps / (order - first_order))

    large = engine.plan(model, target, memory_bytes)
    graphs, search = growth("subgraphs", 0), growth("search", 1)
    each_second = _search_output(engine, model, large) / (new["search"][2] / new["search"][1])
    # A graph's subgraphs, and its name, go as its size.
    longer = 1 + steps / order
    factors = {
        "search": (search, search, search * each_second),
        "audit": (growth("audit", 0), growth("audit", 1), growth("audit", 2)),
        "compare": (1, 1, 1),
        "subgraphs": (graphs, growth("subgraphs", 1), graphs * longer),
        # A task of a pass emits one small table, and lasts a hundred times as long.
        "order": (graphs, growth("order", 1), growth("order", 1) / 100),
    }
    return _stretch(last, factors, Pipeline(engine.stages(model, large), ()), longer)


def _search_output(engine, model, plan):
    """The rows a second that the star-graph search emits, from real tasks at random places."""
    stages = engine.stages(model, plan)[: len(plan["prefix_depths"]) + 1]
    *descent, search = (stage.start() for stage in stages)
    random, samples = np.random.default_rng(0), []

    def task(worker, rows, seconds):
        """Its tables, or none if one row outlasts all patience."""
        budget = Budget(seconds, 1 << 30, 16 << 20)
        alarm = threading.Timer(seconds + 4 * _SEARCH_SECONDS, budget.stop.fill, [1])
        alarm.start()
        tables = worker(rows, {}, budget).tables
        alarm.cancel()
        return tables

    while len(samples) < _SEARCH_SAMPLES:
        rows = SEED_ROW
        for worker, reader in zip(descent, stages[1:], strict=True):
            if not (rows := task(worker, rows, 0.3).get(reader.sources[0])):
                break
            rows = rows[random.integers(max(len(rows) // 2, 1)) :]
        began = time.thread_time()
        if rows and (tables := task(search, rows, _SEARCH_SECONDS)):
            samples.append((sum(map(len, tables.values())), time.thread_time() - began))
    emitted, seconds = np.sum(samples, axis=0)
    return float(emitted / seconds)


def hierarchy(engine, model, recorded, memory_bytes, target):
    """It grows as the planner expects."""
    order, last = max(recorded.items())
    small, large = engine.plan(model, order, 1 << 30), engine.plan(model, target, memory_bytes)
    rows = sum(large["seconds"][:-1]) / sum(small["seconds"][:-1])
    longer = large["leaf_depth"] / small["leaf_depth"]
    leaves = large["seconds"][-1] / small["seconds"][-1]
    factors = {"level": (rows, rows * longer, rows * longer), "leaf": (rows, leaves, 1)}
    return _stretch(last, factors, Pipeline(engine.stages(model, large), ()), longer)
