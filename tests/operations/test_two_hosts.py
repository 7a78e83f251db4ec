"""Both engines across two hosts. As a rule, ranks 0 and 1 are on the first, 2 and 3 on the second.

`make test-hosts` runs these, as root.
"""

import contextlib
import os
import re
import signal
import sys
import time
from pathlib import Path

import pytest
from operations.two_hosts import two_hosts
from support.commands import BIN, finish, is_running, rank_pids, wait_until
from support.published import stored

from rsahpc import Series
from rsahpc.runtime.checkpoint.folder import survey_folder

pytestmark = pytest.mark.slow
# Each takes some seconds, so that it is still running when it is disturbed.
ORDERS = {"star-graph": 22, "hierarchy": 24}
SILENCE_SECONDS = 8
ON_NFS = (sys.executable, Path(__file__).with_name("network_files.py"))


@pytest.fixture
def hosts(tmp_path):
    with two_hosts(tmp_path) as pair:
        yield pair


class Run:
    def __init__(self, hosts, workspace, engine):
        self.hosts, self.workspace, self.order = hosts, workspace, ORDERS[engine]
        workspace.write_job(
            particle="monomer-nn", order=self.order, engine=engine, checkpoint_every="200ms"
        )

    def start(self, program=(BIN / "rsahpc-run",), counts=(2, 2)):
        words = [*self.hosts.mpiexec(self.workspace.folder, counts), *program, "job.yaml"]
        silence = {"RSAHPC_SILENCE_SECONDS": str(SILENCE_SECONDS)}
        self.process = self.workspace.start(program=words, environment=silence)
        return self

    def saved(self):
        return max(
            (survey_folder(p.parent).progress for p in self.workspace.files("plan.h5")), default=0
        )

    def until_more_is_saved(self):
        wanted = self.saved() + 0.05
        wait_until(lambda: time.sleep(0.2) or self.saved() > wanted, self.process)
        self.pids = rank_pids(self.process)

    def end(self):
        """The exit code, and all that was said."""
        result = finish(self.process)
        print(result.stdout, result.stderr)
        assert "Traceback" not in result.stderr
        return result.returncode, result.stdout + result.stderr

    def assert_exact(self):
        series = Series.load(self.workspace.output)
        assert series.derivatives == stored("square_monomer")[: self.order + 1]


@pytest.fixture(params=ORDERS)
def run(request, hosts, new_workspace):
    return Run(hosts, new_workspace(), request.param)


def shared_files(pid):
    names = set()
    for path in Path(f"/proc/{pid}/fd").iterdir():
        with contextlib.suppress(OSError):
            names.update(re.findall(r"rsahpc-[0-9a-f]{32}", str(path.readlink())))
    return names


def test_each_host_has_one_cache_and_the_cable_is_used(run):
    run.start().until_more_is_saved()
    wait_until(lambda: all(map(shared_files, run.pids.values())), run.process)
    a, also_a, b, also_b = (shared_files(run.pids[rank]) for rank in range(4))
    assert a == also_a != b == also_b
    code, said = run.end()
    assert (code, "warning" in said) == (0, False)
    assert run.hosts.bytes_sent("node-b") > 10_000
    run.assert_exact()


def test_a_rank_is_killed_on_each_host(run):
    for rank in 3, 0:
        run.start().until_more_is_saved()
        os.kill(run.pids[rank], signal.SIGKILL)
        assert run.end()[0] != 0
        wait_until(lambda: not any(map(is_running, run.pids.values())))
        assert run.workspace.status()["state"] != "failed"
    code, said = run.start().end()
    assert (code, "Resuming: kept" in said) == (0, True)
    run.assert_exact()


def test_the_run_goes_on_without_a_frozen_rank(run):
    run.start().until_more_is_saved()
    os.kill(run.pids[2], signal.SIGSTOP)
    code, said = run.end()
    assert (code, "rank 2 on node-b has been silent" in said) == (0, True)
    run.assert_exact()
    wait_until(lambda: not any(map(is_running, run.pids.values())))


@pytest.mark.parametrize(("counts", "ending"), [((2, 2), "finished"), ((1, 3), "stopped")])
def test_after_a_cut_link_half_the_ranks_go_on_and_fewer_save(run, counts, ending):
    run.start(counts=counts).until_more_is_saved()
    run.hosts.set_link("down")
    code, said = run.end()
    assert (code, "on node-b has been silent" in said) == (75 * (ending == "stopped"), True)
    wait_until(lambda: not any(map(is_running, run.pids.values())))
    assert run.workspace.status()["state"] == ending
    if ending == "stopped":
        run.hosts.set_link("up")
        assert run.start().end()[0] == 0
    run.assert_exact()


def test_files_that_show_late_and_stale_handles_cost_no_work(run):
    run.start(ON_NFS).until_more_is_saved()
    os.kill(run.pids[3], signal.SIGUSR1)
    assert run.end()[0] == 75
    code, said = run.start(ON_NFS).end()
    assert (code, "warning" in said) == (0, False)
    run.assert_exact()
    assert {"ENOENT", "ESTALE"} == set((run.workspace.folder / "habits.log").read_text().split())


@pytest.mark.parametrize(
    "job",
    [
        {"engine": "hierarchy", "order": 24},
        {"engine": "kinetic", "particle": "{shape: dimer, hop: 1}", "order": 14},
    ],
    ids=lambda job: job["engine"],
)
def test_two_hosts_repeat_little_of_each_others_work(hosts, new_workspace, job):
    """A rank on each, against both on one. CPU times hardly depend on what else is running."""
    found = []
    for is_spread in False, True:
        workspace = new_workspace()
        workspace.write_job(**job, memory_per_rank="1500MiB")
        launcher = hosts.mpiexec(workspace.folder, (1, 1) if is_spread else (2, 0))
        result = workspace.run(program=[*launcher, BIN / "rsahpc-run", "job.yaml"])
        assert (result.returncode, result.stderr) == (0, "")
        found.append(Series.load(workspace.output))
    one, two = (series.provenance["cpu_seconds"] for series in found)
    print(f"\n{job['engine']}: {one:.1f} s of CPU on one host, and {two / one:.2f} times on two")
    assert found[0].derivatives == found[1].derivatives
    assert two <= 1.3 * one
