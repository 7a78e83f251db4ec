"""Compares engines, ranks and memory limits by real runs of rsahpc-run. Use a quiet machine.

engines   each engine's cost against the order; --figure draws it
longer    the star-graph engine on the paper's four models, a few orders past the paper
models    the hierarchy on the paper's four models, and on others
ranks     two ranks against one
memory    what a memory limit costs, and whether it is kept
"""

import argparse
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from itertools import count, product
from pathlib import Path

from rsahpc import Series

BIN = Path(sys.executable).parent
ENGINES = ("hierarchy", "star-graph")
SQUARE_DIMER, HONEYCOMB_DIMER = ("square", "dimer"), ("honeycomb", "dimer")
PUBLISHED_ORDER = {SQUARE_DIMER: 18, HONEYCOMB_DIMER: 22}
LIMITS = ("1GiB", "256MiB")
# Shorter runs are repeated, and the fastest counts.
NOISY_SECONDS, REPEATS = 3, 5

terms_seen = {}


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    peak_mib: float


def run_once(model, order, engine, ranks, memory):
    with tempfile.TemporaryDirectory() as name:
        job = Path(name, "job.yaml")
        job.write_text(f"lattice: {model[0]}\nparticle: {model[1]}\norder: {order}\n")
        words = [BIN / "mpiexec", "-n", str(ranks), BIN / "rsahpc-run", job, "--engine", engine]
        began = time.monotonic()
        done = subprocess.run(
            [*words, "--memory-per-rank", memory], cwd=name, capture_output=True, text=True
        )
        seconds = time.monotonic() - began
        if done.returncode:
            sys.exit(done.stderr)
        series = Series.load(job.with_suffix(".h5"))
    for n, term in enumerate(series.derivatives):
        if terms_seen.setdefault((model, n), term) != term:
            sys.exit(f"two runs of {model} differ at order {n}")
    return Cost(seconds, series.provenance["peak_memory_bytes"] / 2**20)


@cache
def side_by_side(model, order, engine, rank_counts, limits):
    """By (ranks, limit). The settings take turns, since a machine's speed drifts."""
    runs = {setting: [] for setting in product(rank_counts, limits)}
    for _ in range(REPEATS):
        for setting, costs in runs.items():
            costs.append(run_once(model, order, engine, *setting))
        if costs[0].seconds > NOISY_SECONDS:
            break
    return {setting: min(costs) for setting, costs in runs.items()}


def cost(model, order, engine, ranks, memory):
    """Wall time of the whole command, start-up included."""
    return side_by_side(model, order, engine, (ranks,), (memory,))[ranks, memory]


def heading(*cells):
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def shown(seconds):
    return f"{seconds:.2f} s" if seconds < 10 else f"{seconds:.1f} s"


def engines(options):
    curves = {}
    for model, published in PUBLISHED_ORDER.items():
        for engine in ENGINES:
            curve = curves[model, engine] = {}
            for order in count(published - 1):
                curve[order] = cost(model, order, engine, 1, "1GiB").seconds
                if curve[order] > options.longest / 2.5:
                    break
        slow, fast = (curves[model, engine] for engine in ENGINES)
        heading(f"{model[0]} {model[1]}s, order", *ENGINES, "ratio")
        for order in sorted(slow.keys() & fast.keys()):
            row(order, shown(slow[order]), shown(fast[order]), f"{slow[order] / fast[order]:.1f}")
    if options.figure:
        draw(curves, options.figure)


def draw(curves, path):
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

    figure = Figure(figsize=(8, 3.7), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (model, published) in zip(panels, PUBLISHED_ORDER.items(), strict=True):
        for engine, marker in zip(ENGINES, "so", strict=True):
            curve = curves[model, engine]
            axes.semilogy(list(curve), list(curve.values()), marker=marker, label=engine)
        axes.axvline(published, color="grey", linestyle=":", label="Gan and Wang's order")
        axes.set(title=f"{model[0]} {model[1]}s", xlabel="order")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    panels[0].set_ylabel("seconds on one core, with start-up")
    entries = panels[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=130)


def longer(options):
    heading("model", "order", "star-graph, one rank")
    for lattice, order in ("square", 23), ("honeycomb", 32):
        for particle in "dimer", "monomer-nn":
            seconds = cost((lattice, particle), order, "star-graph", 1, "1GiB").seconds
            row(f"{lattice} {particle}", order, shown(seconds))


def models(options):
    heading("hierarchy", "order", "ranks", "time", "largest rank")
    for model, order, count_of_ranks, limit in [
        (SQUARE_DIMER, 18, 2, "2GiB"),
        (("square", "monomer-nn"), 21, 2, "2GiB"),
        (HONEYCOMB_DIMER, 22, 2, "2GiB"),
        (("honeycomb", "monomer-nn"), 24, 2, "2GiB"),
        (("square", "{rod: 3}"), 11, 1, "1GiB"),
        (("square", "{rod: 3}"), 12, 1, "1GiB"),
        (("square", "{block: 2}"), 14, 1, "1GiB"),
        (("square", "{block: 2}"), 17, 1, "1GiB"),
        (("triangular", "dimer"), 14, 1, "1GiB"),
        (("triangular", "dimer"), 17, 1, "1GiB"),
    ]:
        run = cost(model, order, "hierarchy", count_of_ranks, limit)
        row(" ".join(model), order, count_of_ranks, shown(run.seconds), f"{run.peak_mib:.0f} MiB")


def ranks(options):
    heading("square dimers", "one rank", "two ranks", "ratio")
    for engine, order, limits in [
        ("hierarchy", 18, LIMITS),
        ("hierarchy", options.hierarchy_order, LIMITS),
        ("star-graph", 25, LIMITS[:1]),
    ]:
        costs = side_by_side(SQUARE_DIMER, order, engine, (1, 2), limits)
        for limit in limits:
            one, two = costs[1, limit].seconds, costs[2, limit].seconds
            row(f"{engine}, order {order}, {limit}", shown(one), shown(two), f"{one / two:.2f}")


def memory(options):
    heading("square dimers", "ranks", "peak at 1 GiB", "peak at 256 MiB", "time, as a ratio")
    for engine, order, counts in [
        ("hierarchy", 18, (1, 2)),
        ("hierarchy", options.hierarchy_order, (1, 2)),
        ("star-graph", 23, (1,)),
    ]:
        costs = side_by_side(SQUARE_DIMER, order, engine, counts, LIMITS)
        for n in counts:
            free, bound = (costs[n, limit] for limit in LIMITS)
            peaks = (f"{run.peak_mib:.0f} MiB" for run in (free, bound))
            row(f"{engine}, order {order}", n, *peaks, f"{bound.seconds / free.seconds:.2f}")


def main():
    parts = {part.__name__: part for part in (engines, longer, models, ranks, memory)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    parser.add_argument("--longest", type=float, default=25, help="seconds for a run of `engines`")
    parser.add_argument("--hierarchy-order", type=int, default=22)
    parser.add_argument("--figure", type=Path)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"unknown part {min(unknown)!r}; choose from {', '.join(parts)}")
    for name in options.parts or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
