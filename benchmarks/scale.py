"""Simulated efficiency on many ranks: real tasks, stretched and replayed through the scheduler.

docs/methods/scaling.md says what is measured, what is extrapolated and what is assumed.
"""

import argparse
from math import log

import nodes
import scale_costs
import scale_workload
import traffic
from runs import BIN, heading, row
from scale_replay import RANKS_PER_NODE, replay

from rsahpc.engines import engine_named
from rsahpc.job.build import build_model
from rsahpc.job.units import parse_duration, parse_size
from rsahpc.runtime import memory
from rsahpc.runtime.printing import format_duration

# With the orders to record, a higher one to check against, and a core-week's for square dimers.
ENGINES = {
    "star-graph": (scale_workload.star_graph, (20, 22), 24, 33),
    "hierarchy": (scale_workload.hierarchy, (20,), None, 36),
}
_MODEL = {"lattice": "square", "particle": "dimer"}
_RESIDENT_BYTES = 64 << 20
_CHECK_RANKS, _CHECK_MEMORY, _CHECK_INTERVAL = 2, 256 << 20, 2.0
# The hierarchy's order and nodes: to learn what nodes repeat, and to check it.
_LEARNT, _CHECKED = (24, 4), [(25, 4), (24, 8)]
_HIERARCHY_RANKS = 256


class Replays:
    def __init__(self, options):
        self._options = options
        self._engine = engine_named(options.engine)
        self._model = build_model(**_MODEL)
        self._stretched, orders, self._check_order, self._week_order = ENGINES[options.engine]
        self._recorded = {
            order: scale_workload.record(self._engine, self._model, order, 1 << 30)
            for order in orders
        }
        sample = self._recorded[orders[-1]].sample
        self._costs = scale_costs.measure(sample, options.bandwidth, options.opens)
        self._node_cache = self._allowed(options.memory_per_rank, RANKS_PER_NODE)
        self._learnt = self._learn_sharing() if options.engine == "hierarchy" else None

    def _learn_sharing(self):
        """From real runs whose caches are as much too small as a long run's."""
        order, count = _LEARNT
        ample = nodes.measure(order, 1, 1, 1 << 30)
        self._room = ample.wanted_bytes / self._options.overflow
        one = nodes.measure(order, 1, 1, self._room)
        many = self._on_nodes(order, count, self._room, one.computing)
        heading(f"order {order}, real", "computing", "loading", "counted", "MB written")
        for name, run in ("ample cache", ample), ("one node", one), (f"{count} nodes", many):
            row(name, *(f"{x:.1f} s" for x in run[:3]), f"{run.written_bytes / 1e6:.0f}")
        return one, many

    def _on_nodes(self, order, count, cache_bytes, seconds):
        """A cache's worth of files takes the same part of the run to read as in the long run."""
        options = self._options
        caches = options.bandwidth / _HIERARCHY_RANKS * options.cpu_time / self._node_cache
        return nodes.measure(order, count, 1, cache_bytes, caches * cache_bytes / seconds)

    def _allowed(self, memory_per_rank, ranks):
        return memory.engine_bytes(memory_per_rank, _RESIDENT_BYTES, master=False) * ranks

    def _workload(self, memory_per_rank, ranks, order):
        allowed = self._allowed(memory_per_rank, ranks)
        return self._stretched(self._engine, self._model, self._recorded, allowed, order)

    def _share_caches(self, workload, cache_bytes):
        """At a given overflow, the files are in proportion to the cache."""
        one, many = self._learnt
        ratio = max(many.cost / one.cost, 1.0)
        scale = cache_bytes / self._room / (workload.seconds * ratio)
        workload.caches[len(workload.pipeline.stages) - 1] = scale_workload.Sharing(
            1 - log(ratio, _LEARNT[1]), many.written_bytes * scale, many.kept_bytes * scale
        )

    def show_cluster(self):
        options, costs = self._options, self._costs
        limit = options.memory_per_rank
        order = options.order or self._week_order
        workload = self._workload(limit, RANKS_PER_NODE, order).lasting(options.cpu_time)
        if self._learnt:
            self._share_caches(workload, self._node_cache)
        speeds = (f"{1e-6 / cost:.0f}" for cost in costs[:3])
        print(
            f"stretched to order {order}, in {format_duration(workload.seconds)} on one core. "
            f"Rows are added, written and read at {', '.join(speeds)} MB/s. Simulated:"
        )
        shares = "efficiency", "repeated", "on tables", "rank 0 busy", "file system busy"
        heading("ranks", "wall", *shares, "written", "peak on disk", "files")
        for ranks in options.ranks or ([_HIERARCHY_RANKS] if self._learnt else [16, 64, 256, 1000]):
            wall, *shares, written, peak, files = replay(workload, costs, ranks, limit)
            sizes = (f"{size / 1e9:.1f} GB" for size in (written, peak))
            row(ranks, format_duration(wall), *(f"{x:.0%}" for x in shares), *sizes, files)

    def show_check(self):
        options, order = self._options, self._check_order
        workload = self._workload(_CHECK_MEMORY, _CHECK_RANKS, order)
        told = replay(workload, self._costs, _CHECK_RANKS, _CHECK_MEMORY, _CHECK_INTERVAL)
        job = {**_MODEL, "order": order}
        flags = ["--engine", options.engine, "--memory-per-rank", f"{_CHECK_MEMORY >> 20}MiB"]
        flags += ["--checkpoint-every", f"{_CHECK_INTERVAL}s"]
        real = traffic.measure(BIN, _CHECK_RANKS, job, flags)
        cpu = (told.efficiency + told.repeated + told.tables) * told.wall * _CHECK_RANKS
        heading(f"order {order}, {_CHECK_RANKS} ranks", "replayed", "real")
        row("wall seconds", f"{told.wall:.1f}", f"{real.wall:.1f}")
        row("CPU seconds", f"{cpu:.1f}", f"{sum(real.cpu):.1f}")
        row("MB written", f"{told.written_bytes / 1e6:.1f}", f"{sum(real.written) / 1e6:.1f}")
        row(
            "MB on disk at the peak", f"{told.peak_bytes / 1e6:.1f}", f"{real.peak_bytes / 1e6:.1f}"
        )
        row("files at the peak", told.peak_files, real.peak_files)

    def show_nodes_check(self, order, count):
        """The replay is given the time on one node, and must tell that on several."""
        learnt, checked = (
            self._engine.plan(self._model, n, 1 << 30)["memo_bytes"] for n in (_LEARNT[0], order)
        )
        room = self._room * checked / learnt
        one = self._learnt[0] if order == _LEARNT[0] else nodes.measure(order, 1, 1, room)
        real = self._on_nodes(order, count, room, one.computing)
        workload = self._workload(1 << 30, 1, order).lasting(one.computing)
        self._share_caches(workload, room)
        told = replay(workload, self._costs, count, 1 << 30, per_node=1)
        heading(f"order {order}, {count} nodes", "replayed", "real")
        ratios = 1 + told.repeated / told.efficiency, real.cost / one.cost
        row("CPU ÷ one node's", *(f"{ratio:.2f}" for ratio in ratios))
        row("MB written", *(f"{run.written_bytes / 1e6:.0f}" for run in (told, real)))


def parse_options(words=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("engine", choices=ENGINES)
    parser.add_argument("--order", type=int, help="that takes --cpu-time on one core")
    parser.add_argument("--cpu-time", default="7d", type=parse_duration)
    parser.add_argument("--memory-per-rank", default="2GiB", type=parse_size)
    parser.add_argument("--ranks", type=int, nargs="+")
    parser.add_argument(
        "--overflow", default=10, type=float, help="the hierarchy's whole memo ÷ a node's cache"
    )
    parser.add_argument("--bandwidth", default=2e9, type=float, help="bytes a second")
    parser.add_argument("--opens", default=1e4, type=float, help="files a second")
    parser.add_argument("--no-check", action="store_true", help="leave out the real run")
    return parser.parse_args(words)


if __name__ == "__main__":
    memory.return_large_blocks()
    replays = Replays(options := parse_options())
    replays.show_cluster()
    if not options.no_check and options.engine == "hierarchy":
        for order, count in _CHECKED:
            replays.show_nodes_check(order, count)
    elif not options.no_check:
        replays.show_check()
