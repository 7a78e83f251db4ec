import errno
import itertools
import json
import os
import random
import resource
import shutil
import time
from collections import Counter
from pathlib import Path

import h5py
import pytest
from support.scheduler_rig import Rig
from support.toy_engine import ToyEngine, expected_derivatives

from rsahpc import Series
from rsahpc.runtime import master, memory
from rsahpc.runtime.checkpoint import file_names
from rsahpc.runtime.checkpoint.container import read_file, write_index
from rsahpc.runtime.checkpoint.folder import survey_folder
from rsahpc.runtime.checkpoint.retry import Patience

ORDER = 6
EXPECTED = expected_derivatives(ORDER)
TOY = ("--engine", "hierarchy")


def flip_a_bit(path, at=None):
    content = bytearray(path.read_bytes())
    content[random.Random(len(content)).randrange(len(content)) if at is None else at] ^= 4
    path.write_bytes(content)


HARMS = {
    "flipped": flip_a_bit,
    "truncated": lambda path: os.truncate(path, path.stat().st_size // 2),
    "missing": os.unlink,
}


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    """In the middle of the second stage, in the last one, and at the end."""
    folders = {}
    for stop_after in 20, 36, None:
        folder = folders[stop_after] = tmp_path_factory.mktemp("whole")
        Rig(folder, ToyEngine(most_rows=2), ORDER, 1500).run(2, every=8, stop_after=stop_after)
    return folders


def rows_to_finish(whole, copy, harm=lambda folder: None):
    """And the files that were named as damaged."""
    shutil.rmtree(copy, ignore_errors=True)
    harm(shutil.copytree(whole, copy))
    rig = Rig(copy, ToyEngine(), ORDER)
    assert rig.run(ranks=2) == EXPECTED
    assert rig.survey.manifest == {"plan": rig.plan}
    assert not survey_folder(copy, verify_seconds=1e9).damage
    return rig.rows_done, [damage.path.name for damage in rig.survey.damage]


@pytest.mark.parametrize("stop_after", [20, 36, None])
def test_any_damaged_file_is_named_and_costs_one_segments_work_at_most(
    tmp_path, stopped, stop_after
):
    whole, copy = stopped[stop_after], tmp_path / "copy"
    catalog = survey_folder(whole).catalog
    cost = {
        name: segment.ledger.seconds * (not segment.final)
        for segment in catalog.segments
        for name in (segment.name, *segment.rows_files(catalog.summed))
    }
    rows_left, _ = rows_to_finish(whole, copy)
    assert stop_after != 20 or {name[:4] for name in cost} == {"segm", "rows"}
    assert bool(catalog.summed) == bool(stop_after)
    for name, harm in zip(sorted(catalog.files()), itertools.cycle(HARMS.values()), strict=False):
        found = rows_to_finish(whole, copy, lambda folder: harm(folder / name))  # noqa: B023
        assert found == (rows_left + cost.get(name, 0), [name])


def test_a_file_lost_with_its_copy_costs_the_stages_behind_it(tmp_path, stopped):
    whole, copy = stopped[36], tmp_path / "copy"
    rows_left, _ = rows_to_finish(whole, copy)
    (total,) = (t for t in survey_folder(whole).catalog.totals.values() if t.table.name == "odd")
    for name in total.name, total.pieces[0].file:

        def lose_both(folder, name=name):
            for twin in name, file_names.copy_of(name):
                (folder / twin).unlink()

        rows, named = rows_to_finish(whole, copy, lose_both)
        assert rows_left < rows <= rows_left + 1 + 10 * ORDER
        assert name in named


@pytest.mark.parametrize(
    ("kind", "remedy"), [("segment", "its work is done again"), ("total", "from its twin")]
)
def test_damage_that_shows_only_in_mid_run_is_mended(
    workspace, run_here, toy, monkeypatch, kind, remedy
):
    """Rank 0 finds it in a segment, and a worker in a total."""
    monkeypatch.setattr(master, "_VERIFY_SECONDS", 0.0)
    monkeypatch.setattr(memory, "unit_bytes", lambda limit: 700 if kind == "total" else 1 << 20)
    toy.fail_on_rank = 0
    assert run_here(*TOY).returncode == 1
    folder = workspace.files("plan.h5")[0].parent
    catalog = survey_folder(folder).catalog
    holders = catalog.totals.values() if kind == "total" else catalog.segments
    piece = next(p for holder in holders for p in holder.pieces if p.table.name == "odd")
    flip_a_bit(folder / piece.file, piece.offset + 9)
    toy.fail_on_rank = None
    result = run_here(*TOY)
    assert f"{piece.file} does not match its checksum" in result.stderr
    assert remedy in result.stderr
    assert Series.load(workspace.output).derivatives == EXPECTED


@pytest.mark.parametrize("habit", ["late", "stale"])
def test_a_network_file_systems_habits_do_no_harm(workspace, run_here, toy, monkeypatch, habit):
    """A worker's file is not there at the first two looks, or every third call meets ESTALE."""
    calls = Counter()

    def afflict(name):
        real = getattr(os, name)

        def call(target, *arguments, **options):
            if habit == "stale" and (isinstance(target, int) or "/checkpoints/" in str(target)):
                calls[name] += 1
                if calls[name] % 3 == 0:
                    raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))
            elif name == "open" and "rows-" in str(target) and arguments[0] == os.O_RDONLY:
                calls[target] += 1
                if calls[target] <= 2:
                    raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
            return real(target, *arguments, **options)

        monkeypatch.setattr(os, name, call)

    monkeypatch.setattr(memory, "unit_bytes", lambda limit: 1500)
    for name in "open", "pread", "pwrite":
        afflict(name)
    result = run_here(*TOY, "--checkpoints", workspace.folder / "checkpoints")
    assert (result.returncode, result.stderr) == (0, "")
    assert Series.load(workspace.output).derivatives == EXPECTED
    assert calls.total() > 10


def test_a_start_waits_for_files_that_other_nodes_have_just_written(tmp_path, stopped):
    folder = shutil.copytree(stopped[20], tmp_path / "run")
    status = read_file(folder / "status.h5").index
    write_index(folder / "status.h5", status | {"hosts": ["a", "b"], "time": time.time()})
    late = next(folder.glob("rows-*"))
    hidden = late.rename(tmp_path / late.name)

    def appear():
        hidden.rename(late)

    assert [damage.path for damage in survey_folder(folder).damage] == [late]
    assert not survey_folder(folder, patience=Patience(600, appear)).damage


def test_a_start_long_after_a_run_on_other_nodes_outlasts_stale_handles(
    tmp_path, stopped, monkeypatch
):
    folder = shutil.copytree(stopped[20], tmp_path / "run")
    status = read_file(folder / "status.h5").index
    write_index(folder / "status.h5", status | {"hosts": ["a", "b"], "time": time.time() - 3600})
    progress, opens, real = survey_folder(folder).progress, Counter(), Path.open

    def stale_at_first(path, *arguments):
        opens[path] += 1
        if opens[path] == 1:
            raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))
        return real(path, *arguments)

    monkeypatch.setattr(Path, "open", stale_at_first)
    survey = survey_folder(folder, patience=Patience(60))
    assert (survey.damage, survey.progress) == ([], progress)
    assert len(opens) > 2


@pytest.mark.parametrize("unit_bytes", [1500, 1 << 20])
def test_a_finished_checkpoint_that_cannot_be_written_gives_its_series(
    workspace, run_here, toy, monkeypatch, unit_bytes
):
    def refuse(*_):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    monkeypatch.setattr(memory, "unit_bytes", lambda limit: unit_bytes)
    run_here(*TOY)
    workspace.output.unlink()
    before = workspace.snapshot()
    monkeypatch.setattr(master, "acquire", refuse)
    assert run_here(*TOY).returncode == 0
    assert Series.load(workspace.output).derivatives == EXPECTED
    workspace.output.unlink()
    assert workspace.snapshot() == before
    for path in workspace.files("segment-*"):
        path.unlink()
    result = run_here(*TOY)
    assert (result.returncode, "Read-only file system" in result.stderr) == (2, True)


def test_a_newer_format_is_refused_and_left_untouched(workspace, run_here):
    run_here()
    with h5py.File(workspace.files("segment-*")[0], "r+") as file:
        file.attrs["format_version"] = 4
    before = workspace.snapshot()
    for flags in (), ("--force",), ("--status",):
        result = run_here(*flags)
        assert result.returncode == 2
        assert "checkpoint format 4" in result.stderr
    assert workspace.snapshot() == before


def test_another_runs_files_are_never_counted(workspace, run_here):
    run_here("--order", 5)
    (stray,) = workspace.files("segment-*")
    run_here()
    shutil.copy(stray, next(workspace.folder.glob("checkpoints/*order6*")))
    result = run_here()
    assert result.returncode == 2
    assert "mixes the files of two runs" in result.stderr


@pytest.mark.parametrize("writes", [0, 1, 4, 8, 11, 20, 33, 50])
def test_a_full_disk_leaves_the_checkpoint_whole(workspace, run_here, toy, monkeypatch, writes):
    monkeypatch.setattr(memory, "unit_bytes", lambda limit: 1500)
    toy.most_rows, real_write, left = 5, os.pwrite, iter(range(writes))

    def write(*arguments):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real_write(*arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "pwrite", write)
        result = run_here(*TOY, "--checkpoint-every", "0.1ms")
    assert result.returncode == 1
    assert "No space left on device" in result.stderr
    assert not workspace.files(".*")
    assert json.loads(run_here(*TOY, "--status", "--json").stdout)["state"] == "failed"
    result = run_here(*TOY)
    assert not result.stderr
    assert not workspace.files(file_names.DISK_FULL)
    assert Series.load(workspace.output).derivatives == EXPECTED


def test_a_real_limit_on_file_size_ends_the_run_with_a_message(workspace):
    workspace.write_job(order=16)
    limit = (8000, 8000)
    result = workspace.run(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit))
    assert result.returncode == 1
    assert "File too large for `ulimit -f`" in result.stderr
    assert "disk space" not in result.stderr
    assert "Traceback" not in result.stderr
    status = workspace.status()
    assert (status["state"], status["damage"]) == ("failed", [])
