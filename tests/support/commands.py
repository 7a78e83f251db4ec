"""Starts rsahpc-run as users do, in a folder of the test's own."""

import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

BIN = Path(sys.executable).parent
TOY_PROGRAM = Path(__file__).with_name("toy_engine.py")
# Generous, since it only ends a test that hangs.
PATIENCE_SECONDS = 120

OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


class Workspace:
    """A folder with `job.yaml`. `toy` holds the options of the toy engine, if it is to be used."""

    def __init__(self, folder):
        self.folder = folder
        self.output = folder / "job.h5"
        self.toy = None
        self._started = []
        self.write_job()

    def write_job(self, **keys):
        keys = {"lattice": "square", "particle": "dimer", "order": 6, **keys}
        (self.folder / "job.yaml").write_text("".join(f"{k}: {v}\n" for k, v in keys.items()))

    def start(self, *flags, ranks=None, environment=(), program=(), **options):
        """With `ranks`, under mpiexec."""
        words = [*(program or [BIN / "rsahpc-run", "job.yaml"]), *flags]
        if self.toy is not None:
            words = [sys.executable, TOY_PROGRAM, "job.yaml", "--engine", "hierarchy", *flags]
        if ranks:
            words = [BIN / "mpiexec", "-n", ranks, *words]
        outside = ("SLURM_", "PYTHONUNBUFFERED")
        variables = {k: v for k, v in os.environ.items() if not k.startswith(outside)}
        variables |= {**OPEN_MPI, "TOY": json.dumps(self.toy), **dict(environment)}
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
        process = subprocess.Popen(
            list(map(str, words)),
            cwd=self.folder,
            env=variables,
            stdin=subprocess.DEVNULL,
            text=True,
            **options,
        )
        self._started.append(process)
        return process

    def run(self, *flags, **options):
        return finish(self.start(*flags, **options))

    def status(self, *flags):
        result = self.run("--status", "--json", *flags)
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    def files(self, pattern="*"):
        return sorted(self.folder.glob(f"checkpoints/*/{pattern}"))

    def snapshot(self):
        return {path: path.is_file() and path.read_bytes() for path in self.folder.rglob("*")}

    def close(self):
        for process in self._started:
            with process:  # not `communicate`: a frozen rank may hold the pipes open
                process.kill()


def finish(process):
    stdout, stderr = process.communicate(timeout=PATIENCE_SECONDS)
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def wait_until(condition, process=None):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.005)


def rank_pids(launcher):
    """The processes that this mpiexec started, by rank. Linux only."""
    found, parents = {}, [launcher.pid]
    while parents:
        for children in Path(f"/proc/{parents.pop()}/task").glob("*/children"):
            with contextlib.suppress(OSError):
                for pid in map(int, children.read_text().split()):
                    entries = Path(f"/proc/{pid}/environ").read_bytes().split(b"\0")
                    names = (b"PMI_RANK=", b"OMPI_COMM_WORLD_RANK=")
                    ranks = [int(e.partition(b"=")[2]) for e in entries if e.startswith(names)]
                    if ranks:
                        found[ranks[0]] = pid
                    else:
                        parents.append(pid)
    return found


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False
