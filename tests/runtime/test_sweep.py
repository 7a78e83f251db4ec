import contextlib
import json
import os
import shutil
import signal

import pytest
from support.commands import finish, rank_pids, wait_until
from support.toy_engine import expected_derivatives

from rsahpc import Series, expand

RODS = {"parameters": "{k: [2, 3, 4]}", "lattice": "chain", "particle": "{rod: $k}", "order": 5}
TOYS = {"parameters": "{n: [3, 4, 5]}", "order": "$n", "engine": "hierarchy"}


def chain_rods(k, order):
    """From the rate equations of gaps: dP(m)/dt = -(m-k+1) P(m) - 2 (P(m+1) + ... + P(m+k-1))."""

    def derivative(m, n):
        if n == 0:
            return 1
        longer = sum(derivative(m + j, n - 1) for j in range(1, k))
        return -(m - k + 1) * derivative(m, n - 1) - 2 * longer

    return (1, *(-k * derivative(k, n) for n in range(order)))


def as_json(result):
    return json.loads(result.stdout)


def test_one_command_does_every_run_and_records_its_parameters(workspace, run_here):
    workspace.write_job(**RODS)
    result = as_json(run_here("--json"))
    assert (result["state"], result["progress"]) == ("finished", 1)
    for k, run in zip((2, 3, 4), result["runs"], strict=True):
        series = Series.load(run["output"])
        assert run["parameters"] == series.provenance["parameters"] == {"k": k}
        assert tuple(map(int, run["derivatives"])) == series.derivatives == chain_rods(k, 5)
    assert as_json(run_here("--json")) == result


def test_a_value_added_later_costs_only_itself(workspace, run_here):
    workspace.write_job(**RODS)
    assert [run["parameters"] for run in as_json(run_here("--set", "k=3", "--json"))["runs"]] == [
        {"k": 3}
    ]
    shutil.rmtree("checkpoints")
    status = as_json(run_here("--status", "--json"))
    assert [run["state"] for run in status["runs"]] == ["new", "finished", "new"]
    assert (status["state"], status["progress"]) == ("stopped", 1 / 3)
    assert "1 of 3 runs are finished" in run_here("--status").stdout
    log = run_here("--resume").stdout
    assert ("k=2\n" in log, "k=3\n" in log, "k=4\n" in log) == (True, False, True)
    assert len(workspace.files("plan.h5")) == 2


@pytest.mark.parametrize(
    ("keys", "flags", "cause"),
    [
        ({}, ["--engine", "star-graph"], "k=3: the star-graph engine cannot"),
        ({}, ["--resume"], "no run of this sweep"),
        ({}, ["--set", "q=1"], "q"),
        ({"order": "$k"}, ["--verify", 3], "k=2: --verify 3 is past the order"),
        ({}, ["--memory-per-rank", "20M"], "needs at least"),
        ({}, ["--checkpoints", "job.yaml"], "cannot write in"),
        ({"parameters": "{k: [2, 3, 5]}"}, [], "k=5: job-k=5.h5 is not an HDF5 file"),
    ],
)
def test_a_fault_of_any_run_refuses_all_before_any_work(workspace, run_here, keys, flags, cause):
    workspace.write_job(**RODS | keys)
    (workspace.folder / "job-k=5.h5").write_text("my notes")
    before = workspace.snapshot()
    result = run_here(*flags)
    assert (result.returncode, workspace.snapshot()) == (2, before)
    assert cause in result.stderr


def test_the_walltime_is_for_the_whole(workspace, run_here, toy):
    workspace.write_job(**TOYS)
    run_here("--set", "n=3")
    toy.row_seconds = 1000
    result = run_here("--walltime", "0.3s", "--json")
    assert (result.returncode, as_json(result)["state"]) == (75, "stopped")
    assert [run["state"] for run in as_json(result)["runs"]] == ["finished", "stopped", "new"]


def test_a_failure_names_its_run_and_ends_the_sweep(workspace, run_here, toy):
    workspace.write_job(**TOYS)
    toy.fail_on_rank = 0
    result = run_here("--json")
    assert (result.returncode, as_json(result)["state"]) == (1, "failed")
    assert "error: n=3: rank 0" in result.stderr
    assert [run["state"] for run in as_json(result)["runs"]] == ["failed", "new", "new"]
    assert "n=3: rank 0, stage gather: the toy broke" in run_here("--status").stdout


def test_a_dry_run_covers_the_whole(workspace, run_here):
    workspace.write_job(**RODS)
    before = workspace.snapshot()
    result = as_json(run_here("--dry-run", "--json"))
    assert [run["parameters"]["k"] for run in result["runs"]] == [2, 3, 4]
    assert result["seconds"] == pytest.approx(sum(run["seconds"] for run in result["runs"]))
    assert workspace.snapshot() == before


def test_a_killed_sweep_resumes_and_repeats_no_finished_run(workspace):
    workspace.write_job(**TOYS, checkpoint_every="50ms")
    workspace.toy = {"row_seconds": 0.01}
    process = workspace.start(ranks=2)
    wait_until(lambda: any(workspace.folder.glob("checkpoints/*order4*/segment-*")), process)
    for pid in process.pid, *rank_pids(process).values():  # Open MPI's ranks outlive their launcher
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    finish(process)
    first = (workspace.folder / "job-n=3.h5").read_bytes()
    workspace.toy = {}
    result = workspace.run("--json", ranks=3)
    assert result.returncode == 0, result.stderr
    assert ("n=3\n" in result.stderr, result.stderr.count("Resuming: kept")) == (False, 1)
    assert (workspace.folder / "job-n=3.h5").read_bytes() == first
    for n, run in zip((3, 4, 5), as_json(result)["runs"], strict=True):
        assert tuple(map(int, run["derivatives"])) == expected_derivatives(n)


def test_the_runs_of_a_sweep_do_not_share_their_patterns(workspace):
    """Rates leave the patterns' keys alone and change their values."""
    particle = "[{rod: 2, along: [1, 0], rate: $r}, {rod: 2, along: [0, 1]}]"
    workspace.write_job(parameters="{r: [1, 2, 3]}", particle=particle, order=13)
    result = workspace.run("--engine", "hierarchy", "--json", ranks=2)
    for r, run in zip((1, 2, 3), as_json(result)["runs"], strict=True):
        kinds = [{"rod": 2, "along": [1, 0], "rate": r}, {"rod": 2, "along": [0, 1]}]
        alone = expand(lattice="square", particle=kinds, order=13, engine="hierarchy")
        assert tuple(map(int, run["derivatives"])) == alone.derivatives
