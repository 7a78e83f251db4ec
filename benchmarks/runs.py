"""Real runs of rsahpc-run, measured from outside, and tables of them in Markdown."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

BIN = Path(sys.executable).parent

# An installed program has its bytecode, so an editable one must be allowed to keep it too.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

_terms_seen = {}


class Case(NamedTuple):
    lattice: str
    particle: str
    order: int
    engine: str = "auto"
    memory: str = "1GiB"
    ranks: int = 1
    name: str = ""

    def __str__(self):
        return f"{self.name or f'{self.lattice} {self.particle}'}, {self.order}"


class Cost(NamedTuple):
    wall: float
    cpu: float
    memory: int  # of the largest rank
    disk: int  # at its peak
    engine: str


def command(case, folder, programs=BIN):
    job = Path(folder, "job.yaml")
    job.write_text(f"lattice: {case.lattice}\nparticle: {case.particle}\norder: {case.order}\n")
    flags = "--engine", case.engine, "--memory-per-rank", case.memory, "--json"
    return [programs / "rsahpc-run", job, *flags]


def run(case, programs=BIN):
    """The whole command, start-up included. Exits if a term differs from an earlier run's."""
    with tempfile.TemporaryDirectory() as folder:
        launcher = [programs / "mpiexec", "-n", str(case.ranks)] * (case.ranks > 1)
        words = [*launcher, *command(case, folder, programs)]
        ended, sizes = threading.Event(), []
        watcher = threading.Thread(target=_watch_disk, args=(folder, ended, sizes))
        watcher.start()
        before, began = os.times(), time.monotonic()
        done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
        wall, cpu = time.monotonic() - began, sum(os.times()[2:4]) - sum(before[2:4])
        ended.set()
        watcher.join()
        if done.returncode:
            sys.exit(done.stderr)
        made = check_terms(Path(folder, "job.h5"), case.lattice, case.particle).provenance
    return Cost(wall, cpu, made["peak_memory_bytes"], max(sizes), made["engine"])


def check_terms(path, lattice, particle):
    from rsahpc import Series

    series = Series.load(path)
    for n, term in enumerate(series.derivatives):
        if _terms_seen.setdefault((lattice, particle, n), term) != term:
            sys.exit(f"two runs of {particle} on the {lattice} lattice differ at order {n}")
    return series


def _watch_disk(folder, ended, sizes):
    while True:
        last = ended.wait(0.2)
        with suppress(OSError):
            sizes.append(sum(file.stat().st_size for file in Path(folder).glob("checkpoints/*/*")))
        if last:
            return


def dry_run(case):
    with tempfile.TemporaryDirectory() as folder:
        words = [*command(case, folder), "--dry-run", "--ranks", str(case.ranks)]
        return json.loads(subprocess.check_output(words, cwd=folder))


def heading(*cells):
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def shown(seconds):
    return f"{seconds:.2f} s" if seconds < 10 else f"{seconds:.1f} s"
