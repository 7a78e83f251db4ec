"""Many ranks: 64 real ones, and the replay on workloads whose answers can be worked out by hand."""

import importlib
import signal
import time
from collections import Counter
from pathlib import Path
from random import Random
from types import SimpleNamespace

import pytest
from operations.cases import Case
from support.commands import finish, wait_until

from rsahpc import Series
from rsahpc.engines.protocol import Stage
from rsahpc.engines.table import Layout
from rsahpc.runtime.checkpoint.segments import Segment, groups_to_merge
from rsahpc.runtime.ledger import Ledger
from rsahpc.runtime.pipeline import Pipeline

RANKS, SECONDS, MEMORY_PER_RANK = 64, 8000.0, 1 << 30
ON_64_RANKS = [
    Case("star-graph", "square", "monomer-nn", 20),
    Case("hierarchy", "square", "dimer", 18),
]


@pytest.mark.slow
@pytest.mark.parametrize("case", ON_64_RANKS, ids=str)
@pytest.mark.parametrize("resume", [False, True])
def test_64_real_ranks_give_the_exact_integers_and_3_resume_them(
    workspace, monkeypatch, case, resume
):
    """They take about 5 GiB in all."""
    monkeypatch.setattr("support.commands.PATIENCE_SECONDS", 900)
    workspace.write_job(**case._asdict(), memory_per_rank="256MiB", checkpoint_every="0.5s")
    process = workspace.start(ranks=64)
    if resume:
        wait_until(lambda: time.sleep(0.1) or len(workspace.files("segment-*")) > 5, process)
        process.send_signal(signal.SIGUSR1)
    errors = finish(process).stderr
    assert (process.returncode, "silent" in errors) == (75 if resume else 0, False), errors
    if resume:
        result = workspace.run("--resume", ranks=3)
        assert (result.returncode, result.stderr) == (0, "")
    assert Series.load(workspace.output).derivatives == case.truth


@pytest.fixture
def scale(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    modules = (importlib.import_module(f"scale_{name}") for name in ("replay", "workload", "costs"))
    return SimpleNamespace(**{k: v for module in modules for k, v in vars(module).items()})


def replay(scale, rows=10**6, emitted=0.0, power=1.0, ranks=RANKS, **costs):
    """One row lists the others, which are all alike. What they emit is then read at no cost."""
    stages = [
        Stage("list", (), {"rows": Layout(1, 1)}, None),
        Stage("work", ("rows",), {"sums": Layout(1, 1)}, None),
        Stage("read", ("sums",), {}, None),
    ]
    traces = {
        (0, 0): scale.Trace([0, 1], [0, 1e-6], [0, rows]),
        (1, 0): scale.Trace([0, rows], [0, SECONDS], [0, emitted]),
        (2, 0): scale.Trace([0, 10**6 * bool(emitted)], [0, 1e-6], [0, 0]),
    }
    shares = {0: Counter(rows=1), 1: Counter(sums=1)}
    workload = scale.Workload(
        Pipeline(stages, ()), traces, shares, caches={1: scale.Sharing(power)}
    )
    return scale.replay(workload, scale.Costs(**costs), ranks, MEMORY_PER_RANK)


def test_even_rows_lose_only_the_masters_core(scale):
    assert replay(scale).efficiency == pytest.approx((RANKS - 1) / RANKS, abs=0.003)


def test_rows_cannot_be_split(scale):
    assert replay(scale, rows=RANKS).wall == pytest.approx(2 * SECONDS / RANKS)


@pytest.mark.slow
def test_every_byte_written_is_read_and_a_slow_file_system_sets_the_pace(scale):
    result = replay(scale, emitted=1e9, byte_on_disk=1e-5)
    moved = result.wall * result.file_system_busy / 1e-5
    assert result.file_system_busy > 0.9
    assert 1.8 * result.written_bytes < moved < 2.5 * result.written_bytes
    assert result.peak_bytes <= result.written_bytes


def test_slow_opens_set_the_pace(scale):
    result = replay(scale, emitted=1e9, file_opened=10.0)
    assert result.wall > 2 * 10.0 * result.peak_files > 20 * RANKS


@pytest.mark.slow
def test_each_node_pays_for_its_own_cache(scale):
    result = replay(scale, power=0.5, ranks=4 * RANKS)
    assert result.efficiency == pytest.approx(4**-0.5, abs=0.02)


def test_segments_stay_in_the_hundreds_over_a_month_of_saves():
    """The real rule for merging, with allocations of very different sizes."""

    def segment(number, seconds):
        ledger = Ledger()
        ledger.seconds = seconds
        return Segment("", number, ledger, ())

    random, segments, most = Random(0), {}, 0
    for number in range(30 * 24 * 6):
        if number % 60 == 0:
            ranks = random.choice([1, 16, 1000])
        segments[number] = segment(number, 600.0 * ranks)
        most = max(most, len(segments))
        for group in groups_to_merge(list(segments.values()), set(), 0, ranks, 600.0):
            seconds = sum(segments.pop(part.number).ledger.seconds for part in group)
            segments[group[-1].number] = segment(group[-1].number, seconds)
    assert 100 < most < 200
