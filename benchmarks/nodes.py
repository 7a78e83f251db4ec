"""The hierarchy's leaves on real ranks of this machine, grouped into nodes with a cache each.

    python benchmarks/nodes.py 23 1x1 4x1 1x4

runs square dimers to order 23 on one rank, on four nodes of one rank, and on one node of four.
"""

import argparse
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from operator import mul
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

from runs import BIN, check_terms, heading, row


class Leaves(NamedTuple):
    # CPU seconds. Waiting is left out, and so is the opening of files, which a long run does no
    # more often in its work than a short one.
    computing: float
    loading: float
    # The recursion's work, counted as the pilot does.
    counted: float
    # What a cache would need for all that was worked out, and what went into files.
    wanted_bytes: float
    written_bytes: float
    kept_bytes: float

    @property
    def cost(self):
        """Counted, since these nodes crowd each other out of one processor's caches."""
        return self.counted * (1 + self.loading / self.computing)


def rank_of_a_node(ranks_per_node, cache_bytes, bandwidth):
    """rsahpc-run, which takes its node from its rank, and notes what the leaves cost."""
    from rsahpc.cli import main
    from rsahpc.engines.hierarchy import pilot, workers
    from rsahpc.native._cache import SharedCache
    from rsahpc.runtime.checkpoint.cache_files import JournalWriter
    from rsahpc.runtime.parallel import grades
    from rsahpc.runtime.parallel.cache_keeper import CacheKeeper
    from rsahpc.runtime.parallel.node_memory import Node

    rank, written = int(os.environ["PMI_RANK"]), {False: 0, True: 0}
    node, shares, seconds, leaves = rank // ranks_per_node, workers.shares, [0.0, 0.0], []
    loading = []

    def join(self, world, shared, join=Node.__init__):
        join(self, world, world.Split(node))

    def append(writer, block, append=JournalWriter.append):
        written[writer._file.is_kept] += len(block)
        append(writer, block)

    def start(worker, *given, start=workers.LeafWorker.__init__):
        leaves.append(worker)
        start(worker, *given)

    def smaller(*given):
        own = shares(*given)
        return own._replace(cache=min(own.cache, cache_bytes // ranks_per_node))

    def timed(column, method):
        def call(*given, **options):
            began, result = time.thread_time(), method(*given, **options)
            seconds[column] += time.thread_time() - began
            return result

        return call

    def load(keeper, *given, load=CacheKeeper.load):
        loading[:] = keeper, keeper._loaded_bytes
        load(keeper, *given)

    def revise(share, _, revise=grades.LoadingShare.revise):
        keeper, before = loading
        revise(share, (keeper._loaded_bytes - before) / bandwidth)

    def close(keeper, close=CacheKeeper.close):
        close(keeper)
        (worker,) = leaves
        counted = sum(map(mul, worker.solver.work(), pilot.SECONDS_FOR_EACH))
        cost = *seconds, counted, worker._cache.wanted_bytes, sum(written.values()), written[True]
        Path(f"cost-{rank}").write_text(json.dumps(cost))

    socket.gethostname = lambda: f"node-{node}"
    workers.shares, workers.LeafWorker.__init__ = smaller, start
    Node.__init__, JournalWriter.append = join, append
    workers.LeafWorker.__call__ = timed(0, workers.LeafWorker.__call__)
    SharedCache.load, CacheKeeper.close = timed(1, SharedCache.load), close
    # A rank tells the time by its CPU, and finds that its files took as long as `bandwidth` says.
    grades.time = SimpleNamespace(process_time=time.process_time, monotonic=time.process_time)
    CacheKeeper.load, grades.LoadingShare.revise = load, revise
    main()


def measure(order, nodes, ranks_per_node, cache_bytes, bandwidth=1e9):
    """Each node has a cache of that size, if a gigabyte for each rank allows it."""
    program = f"import nodes; nodes.rank_of_a_node{ranks_per_node, int(cache_bytes), bandwidth}"
    job = {"lattice": "square", "particle": "dimer", "order": order, "engine": "hierarchy"}
    words = [BIN / "mpiexec", "-n", str(nodes * ranks_per_node), sys.executable, "-c", program]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).resolve().parent)}
    with tempfile.TemporaryDirectory() as name:
        Path(name, "job.yaml").write_text(json.dumps(job))
        done = subprocess.run(
            [*words, "job.yaml"], cwd=name, env=environment, capture_output=True, text=True
        )
        if done.returncode or done.stderr:
            sys.exit(done.stderr)
        check_terms(Path(name, "job.h5"), "square", "dimer")
        costs = [json.loads(path.read_text()) for path in Path(name).glob("cost-*")]
    return Leaves(*map(sum, zip(*costs, strict=True)))


if __name__ == "__main__":
    from rsahpc.job.units import parse_size

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("order", type=int)
    parser.add_argument("layouts", nargs="+", help="nodes x ranks of each")
    parser.add_argument("--cache", default="512MiB", type=parse_size, help="of each node")
    options = parser.parse_args()
    heading(
        "nodes x ranks",
        "computing",
        "loading",
        "counted",
        "worked out, MB",
        "written, MB",
        "kept, MB",
    )
    for layout in options.layouts:
        cost = measure(options.order, *map(int, layout.split("x")), options.cache)
        row(layout, *(f"{x:.2f} s" for x in cost[:3]), *(f"{x / 1e6:.0f}" for x in cost[3:]))
