"""What restarts and saves cost, and how true the time left is, from real runs on one rank.

Each job is run whole, and then again in allocations of a sixth of that CPU time. The runs tell
the time by their CPU, as they would on an idle machine.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace

from runs import heading, row

# Each takes over half a minute.
JOBS = {
    "glauber": "lattice: square\nglauber: critical\norder: 18\nengine: kinetic",
    "hopping": "lattice: square\nparticle: {shape: dimer, hop: 1}\norder: 15\nengine: kinetic",
    "chain": "lattice: chain\nparticle: {shape: dimer, hop: 1}\norder: 53\nengine: kinetic",
    "hierarchy": "lattice: square\nparticle: dimer\norder: 25\nengine: hierarchy",
    "star-graph": "lattice: square\nparticle: monomer-nn\norder: 24\nengine: star-graph",
}
_STOPPED, _HOPELESS = 75, 2.5


def watched_run(cpu_limit):
    """rsahpc-run, which also notes each estimate that it shows and the CPU time of its saves."""
    from rsahpc.cli import main
    from rsahpc.cli.console import Console
    from rsahpc.runtime import master
    from rsahpc.runtime.checkpoint.store import Store
    from rsahpc.runtime.parallel import worker
    from rsahpc.runtime.parallel.cache_keeper import CacheKeeper

    notes = Path("notes").open("a", buffering=1)  # noqa: SIM115

    def timed(function):
        def call(*arguments, **options):
            began = time.thread_time()
            function(*arguments, **options)
            print(json.dumps({"saving": time.thread_time() - began}), file=notes)

        return call

    def show(console, progress, *more, show=Console.show):
        show(console, progress, *more)
        if 0 < cpu_limit < time.process_time():
            signal.raise_signal(signal.SIGXCPU)
        if (left := progress.work_left) is not None:
            shown = progress.work_done, progress.share, left, progress.doubt
            print(json.dumps({"shown": shown}), file=notes)

    CacheKeeper._write, Store.save = timed(CacheKeeper._write), timed(Store.save)
    Console.show = show
    master.Settings = partial(master.Settings, clock=time.process_time)
    worker.time = SimpleNamespace(**vars(time) | {"monotonic": time.process_time})
    main()


def start(folder, flags, cpu_limit=0):
    """Whether the run finished, and its CPU time."""
    program = f"import restarts; restarts.watched_run({cpu_limit})"
    words = [sys.executable, "-c", program, "job.yaml", *flags]
    before = sum(os.times()[2:4])
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).resolve().parent)}
    done = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode not in (0, _STOPPED) or done.stderr:
        sys.exit(done.stderr)
    return done.returncode == 0, sum(os.times()[2:4]) - before


def noted(folder, key):
    notes = map(json.loads, (folder / "notes").read_text().splitlines())
    return [note[key] for note in notes if key in note]


def truthfulness(shown):
    """From 10% to 98% of the work: how far off the time left is, its range is, and the share is."""
    whole = shown[-1][0]
    shown = [entry for entry in shown if 0.1 <= entry[0] / whole <= 0.98]
    ratios = [(left / (whole - done), doubt) for done, _, left, doubt in shown]
    outside = max(max(ratio / doubt, 1 / (ratio * doubt), 1) for ratio, doubt in ratios)
    error = max((share - done / whole for done, share, *_ in shown), key=abs)
    return f"{min(ratios)[0]:.2f} to {max(ratios)[0]:.2f}", f"{outside:.2f}", f"{error:+.0%}"


def measure(name, flags, sixths):
    from rsahpc import Series

    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        whole, cut = Path(first), Path(second)
        for folder in whole, cut:
            (folder / "job.yaml").write_text(JOBS.get(name, name))
        _, cpu = start(whole, flags)
        saving = f"{sum(noted(whole, 'saving')) / cpu:.1%}"
        cells = [f"{cpu:.1f} s", saving, *truthfulness(noted(whole, "shown"))]
        spent, disk, is_done = [], 0, not sixths
        while not is_done:
            is_done, seconds = start(cut, flags, cpu / 6)
            spent.append(seconds)
            if sum(spent) > _HOPELESS * cpu:
                sys.exit(f"{name} is not done after {len(spent)} starts")
            disk = max(disk, sum(file.stat().st_size for file in cut.glob("checkpoints/*/*")))
        if sixths:
            if len({Series.load(folder / "job.h5").derivatives for folder in (whole, cut)}) > 1:
                sys.exit(f"the two runs of {name} differ")
            cells += [len(spent), f"{sum(spent) / cpu:.2f}", f"{disk / 1e6:.0f} MB"]
            cells += truthfulness(noted(cut, "shown"))[:1]
    row(name, *cells)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(JOBS), help="names, or job files' text")
    parser.add_argument("--whole-only", action="store_true")
    options, flags = parser.parse_known_args()
    whole = "CPU", "saving", "time left, shown ÷ true", "outside its range by", "worst share"
    heading("job", *whole, "starts", "CPU ÷ whole", "on disk", "time left")
    for job in options.jobs:
        measure(job, ["--memory-per-rank=2GiB", *flags], not options.whole_only)
