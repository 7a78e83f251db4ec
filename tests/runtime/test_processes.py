"""Real processes, real MPI and real signals."""

import contextlib
import os
import pty
import re
import signal
import sys
from collections import Counter
from pathlib import Path

import pytest
from support.commands import BIN, finish, is_running, rank_pids, wait_until
from support.published import stored
from support.toy_engine import expected_derivatives

from rsahpc import Series

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
# Each some seconds of work, which outlast three kills.
ORDERS = {"star-graph": 21, "hierarchy": 24}


def write_real_job(workspace, engine, order):
    workspace.write_job(particle="monomer-nn", order=order, engine=engine)
    return stored("square_monomer")[: order + 1]


def start_endless(workspace, *flags, **options):
    """Returns once the run is in a task that would never end."""
    workspace.toy = {"row_seconds": 1000, **options.pop("toy", {})}
    process = workspace.start(*flags, **options)
    wait_until(lambda: workspace.files("status.h5"), process)
    return process


def test_all_ranks_compute_and_no_row_is_done_twice(workspace):
    workspace.toy = {"row_seconds": 0.005, "log": "rows.log"}
    result = workspace.run(ranks=3)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("Wrote job.h5") == 1
    assert Series.load(workspace.output).derivatives == expected_derivatives(6)
    lines = (workspace.folder / "rows.log").read_text().splitlines()
    rows, ranks = zip(*(line.rsplit(" ", 1) for line in lines), strict=True)
    assert set(ranks) == {"0", "1", "2"}
    assert max(Counter(rows).values()) == 1


@linux_only
@pytest.mark.parametrize("engine", ORDERS)
def test_a_run_survives_kills_of_the_launcher_the_master_and_a_worker(workspace, engine):
    expected = write_real_job(workspace, engine, ORDERS[engine])
    for ranks, victim in (2, None), (3, 0), (2, 1):
        before = set(workspace.files("segment-*"))
        process = workspace.start("--checkpoint-every", "20ms", ranks=ranks)
        wait_until(lambda: set(workspace.files("segment-*")) - before, process)  # noqa: B023
        pids = rank_pids(process)
        os.kill(process.pid if victim is None else pids[victim], signal.SIGKILL)
        assert finish(process).returncode not in (0, 75)
        # Under Open MPI, ranks outlive their launcher and go on saving.
        wait_until(lambda: not any(map(is_running, pids.values())))  # noqa: B023
    assert workspace.status()["state"] == "interrupted"
    result = workspace.run("--resume", ranks=2)
    assert (result.returncode, result.stderr) == (0, "")
    assert "Resuming: kept" in result.stdout
    assert Series.load(workspace.output).derivatives == expected


@pytest.mark.parametrize(("engine", "order"), [("star-graph", 19), ("hierarchy", 20)])
def test_the_least_memory_that_is_asked_for_is_enough(workspace, engine, order):
    expected = write_real_job(workspace, engine, order)
    refused = workspace.run("--memory-per-rank", "30MiB", ranks=2)
    assert refused.returncode == 2
    (least,) = re.findall(r"needs at least (\d+) MiB", refused.stderr)
    result = workspace.run("--memory-per-rank", f"{least}MiB", ranks=2)
    assert result.returncode == 0, result.stderr
    series = Series.load(workspace.output)
    assert series.derivatives == expected
    assert 2**25 < series.provenance["peak_memory_bytes"] <= int(least) * 2**20


@pytest.mark.parametrize(
    ("name", "ranks"), [("SIGUSR1", 2), ("SIGUSR1", None), ("SIGTERM", None), ("SIGINT", None)]
)
def test_a_signal_stops_a_long_task(workspace, name, ranks):
    process = start_endless(workspace, ranks=ranks)
    process.send_signal(signal.Signals[name])
    result = finish(process)
    assert result.returncode == 75
    assert f"Stopped by {name}" in result.stdout
    assert not workspace.files("lock-*")


@linux_only
def test_a_signal_to_one_worker_stops_all_even_if_the_engine_is_deaf(workspace):
    process = start_endless(workspace, ranks=2, toy={"ignore_stop": True})
    os.kill(rank_pids(process)[1], signal.SIGTERM)
    assert finish(process).returncode == 75


@linux_only
def test_a_kill_would_leave_none_of_mpichs_shared_memory(workspace):
    pids = rank_pids(start_endless(workspace, ranks=2))
    assert not re.findall(r"/dev/shm/mpich_\w+\n", Path(f"/proc/{pids[0]}/maps").read_text())


@linux_only
def test_the_ranks_of_a_node_map_one_file_for_the_hierarchys_patterns(workspace):
    def mapped(pid):
        return re.findall(r"/memfd:rsahpc-\w+", Path(f"/proc/{pid}/maps").read_text())

    workspace.write_job(order=20, engine="hierarchy")
    process = workspace.start(ranks=2)
    wait_until(lambda: workspace.files("status.h5"), process)
    first, second = rank_pids(process).values()
    wait_until(lambda: mapped(first) and mapped(first) == mapped(second), process)
    process.send_signal(signal.SIGUSR1)
    assert finish(process).returncode == 75


@pytest.mark.parametrize("engine", ["star-graph", "hierarchy", "kinetic"])
def test_a_good_run_complains_of_nothing(workspace, engine):
    workspace.write_job(order=6, engine=engine)
    result = workspace.run()
    assert (result.returncode, result.stderr) == (0, "")


def test_an_error_on_a_worker_ends_the_job_with_its_message(workspace):
    workspace.toy = {"fail_on_rank": 1}
    result = workspace.run(ranks=2)
    assert result.returncode == 1
    assert "rank 1, stage gather: the toy broke" in result.stderr
    assert "Traceback" not in result.stderr


def test_a_second_run_is_told_who_holds_the_checkpoint(workspace):
    first = start_endless(workspace)
    assert workspace.status()["state"] == "running"
    second = workspace.run()
    assert second.returncode == 2
    assert f"process {first.pid} on" in second.stderr
    assert first.poll() is None


def test_a_script_around_each_rank_lives_to_see_the_exit_code(workspace):
    script = f"'{BIN}/rsahpc-run' job.yaml; code=$?; sleep 0.$((PMI_RANK * 5)); echo code $code"
    result = workspace.run(ranks=2, program=["sh", "-c", script])
    assert result.stdout.count("code 0") == 2


def test_a_closed_pipe_does_not_end_a_run(workspace):
    reader, writer = os.pipe()
    os.close(reader)
    result = workspace.run(stdout=writer)
    os.close(writer)
    assert (result.returncode, result.stderr) == (0, "")
    assert workspace.output.exists()


def test_a_bad_job_is_refused_once(workspace):
    workspace.write_job(ordr=3)
    result = workspace.run(ranks=2)
    assert result.returncode == 2
    assert result.stderr.count("ordr") == 1


def test_a_launcher_of_another_library_is_refused(workspace):
    # As srun without the library's interface starts it: each process finds itself alone.
    result = workspace.run(environment={"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"})
    assert result.returncode == 2
    assert "does not match the MPI library" in result.stderr
    assert "--mpi=" in result.stderr
    assert not workspace.files()


def test_one_core_needs_no_mpi_library(workspace):
    missing = {"MPI4PY_LIBMPI": str(workspace.folder / "libmpi.so")}
    assert workspace.run(environment=missing).returncode == 0
    refused = workspace.run(environment={**missing, "PMI_RANK": "0", "PMI_SIZE": "2"})
    assert refused.returncode == 2
    assert "no MPI library" in refused.stderr


@linux_only
@pytest.mark.parametrize("ranks", [None, 2])
def test_a_terminal_gets_a_live_bar(workspace, ranks):
    workspace.toy = {"row_seconds": 0.015}
    screen, terminal = pty.openpty()
    process = workspace.start(ranks=ranks, stdout=terminal, environment={"TERM": "xterm"})
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError):
        while more := os.read(screen, 4096):
            shown += more
    os.close(screen)
    assert finish(process).returncode == 0
    assert re.search(rb"\r\x1b\[2K[^\n]*[\d.]+% done", shown)
    assert not re.search(rb"\d\d:\d\d:\d\d", shown)
