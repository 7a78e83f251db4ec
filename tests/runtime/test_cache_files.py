"""A stage's cache outlasts a start and reaches other nodes. Losing it costs time and no term."""

import errno
import os
import shutil
import signal
import tarfile
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support.commands import finish, wait_until
from support.published import published
from support.scheduler_rig import Rig
from support.toy_engine import expected_derivatives

from rsahpc import Series
from rsahpc.engines import engine_named
from rsahpc.engines.kinetic.memory import Shares
from rsahpc.engines.protocol import NO_NODE_MEMORY
from rsahpc.job.build import build_model
from rsahpc.native._cache import Journal, SharedCache
from rsahpc.runtime.checkpoint import cache_files
from rsahpc.runtime.checkpoint.cache_files import CacheFile, JournalWriter, read_blocks
from rsahpc.runtime.checkpoint.container import DamageError, read_file
from rsahpc.runtime.checkpoint.folder import survey_folder
from rsahpc.runtime.parallel import cache_keeper, grades
from rsahpc.runtime.parallel.cache_keeper import CacheKeeper
from rsahpc.runtime.parallel.grades import least_grade

SAMPLES = Path(__file__).parents[1] / "data" / "checkpoint-3"
ORDERS = {"kinetic": 11, "hierarchy": 16}
DIMERS = published("square_dimer")
MIB = 1 << 20


def hashed(key):
    return (key + 1) * 0x9E3779B97F4A7C15 % 2**64


def journal_of(records, journal_bytes=MIB, grade=0):
    """`records` are keys, values and efforts."""
    cache, journal = SharedCache(NO_NODE_MEMORY, MIB, 2, 0), Journal(journal_bytes)
    cache.keep_journal(journal)
    journal.set_least_grade(grade)
    for key, values, effort in records:
        cache.store(hashed(key), 7, [key, *values], 1, effort)
    words = np.empty(journal_bytes // 8, np.uint64)
    return words[: journal.take(words)]


def loaded(words, keys):
    cache = SharedCache(NO_NODE_MEMORY, 8 * MIB, 2, 0)
    cache.expect(words.nbytes)
    cache.twin().load(words)
    return {key: found for key in keys if (found := cache.find(hashed(key), 7, [key]))}


def test_a_journal_gives_back_the_longest_record_of_each_key():
    records = [(key, [key] * length, 0) for length in (1, 3, 2) for key in range(5000)]
    assert loaded(journal_of(records), range(6000)) == {key: [key] * 3 for key in range(5000)}


def test_a_journal_leaves_out_long_records_that_took_no_effort():
    records = [(1, [1] * 20, 0), (2, [2] * 100, 0), (3, [3] * 100, 1)]
    assert list(loaded(journal_of(records), range(4))) == [1, 3]


def test_half_an_entry_is_refused():
    with pytest.raises(ValueError, match="whole entries"):
        loaded(journal_of([(1, [2, 3], 0)])[:-1], [])


@pytest.mark.parametrize("squeeze", [{"journal_bytes": 32 << 10}, {"grade": 12}])
def test_a_journal_without_room_keeps_the_costly_records(squeeze):
    records = [(key, [key], 10**5 * (key % 100 == 0)) for key in range(5000)]
    found = loaded(journal_of(records, **squeeze), range(5000))
    assert len(found) < 1000
    assert all(found[key] == [key] for key in range(0, 5000, 100))


def test_a_journal_splits_by_grade():
    words = journal_of([(key, [key] * (1 + key % 5), 100 * (key % 3 == 0)) for key in range(900)])
    cheap = np.empty_like(words)
    moved = Journal.split(words, 7, cheap)
    costly, rest = loaded(words[:-moved], range(900)), loaded(cheap[:moved], range(900))
    assert list(costly) == list(range(0, 900, 3))
    assert len(rest) == 600
    assert costly | rest == {key: [key] * (1 + key % 5) for key in range(900)}


def test_a_record_that_another_node_has_used_outlasts_those_that_it_has_not():
    cache, journal = SharedCache(NO_NODE_MEMORY, MIB, 2, MIB), Journal(MIB)
    cache.keep_journal(journal)
    journal.set_least_used_grade(3)
    for key in range(200):
        cache.store(hashed(key), 7, [key, key], 1, 7)
    for key in [*range(100)] * 20:
        cache.find(hashed(key), 7, [key])
    words, full = np.empty(MIB // 8, np.uint64), SharedCache(NO_NODE_MEMORY, 32 << 10, 2, MIB)
    full.load(words := words[: journal.take(words)])
    for key in range(1000, 5000):
        full.store(hashed(key), 7, [key, key], 1, 7)
    assert [key for key in range(200) if full.find(hashed(key), 7, [key])] == list(range(100))
    assert len(words) - Journal.split(words, 0, np.empty_like(words)) == 200 * 4


@pytest.mark.parametrize("cost", ["cpu", "wall"])
def test_ranks_write_less_while_loading_is_dear(monkeypatch, cost):
    """Each grade has half of the bytes, and loading them all would take eight times its share."""
    clock = SimpleNamespace(now=0.0)
    read = lambda: clock.now  # noqa: E731
    monkeypatch.setattr(grades, "time", SimpleNamespace(process_time=read, monotonic=read))
    share = grades.LoadingShare()

    def settled(excess):
        for _ in range(100):
            clock.now += 1
            part = excess * 0.5**share.least_grade
            share.cpu_seconds += 0.05 * part * (cost == "cpu")
            share.revise(0.5 * part * (cost == "wall"))
        return share.least_grade

    assert (settled(8.5) in (3, 4), settled(0.9)) == (True, 0)


def test_the_files_of_a_long_run_stay_within_twice_the_cache():
    stored = 0.0
    for _ in range(100_000):  # a thousand times the cache, and half as many at each grade
        stored += 0.01 * 0.5 ** least_grade(stored, 1.0)
    assert (least_grade(0.99, 1.0), 1 < stored < 2) == (0, True)


def test_small_files_take_each_others_place(tmp_path, monkeypatch):
    monkeypatch.setattr(cache_files, "_REWRITTEN_BYTES_PER_SECOND", 1e12)
    writer, files, read = JournalWriter(tmp_path, 3, "digest", 100), cache_files.CacheFiles(), []
    for block in np.arange(60, dtype=np.uint64).reshape(-1, 3):
        writer.append(block.data.cast("B"))
        file = writer.publish()
        read += read_blocks(tmp_path, file, "digest", files.add(file))
    assert np.concatenate(read).tolist() == list(range(60))
    assert (len(list(files)), files.nbytes) == (4, 8 * 60)
    assert set(survey_folder(tmp_path).catalog.caches) == set(files)


def test_no_changed_bit_reaches_the_cache(tmp_path):
    writer, words = JournalWriter(tmp_path, 3, "digest", 0), np.arange(40, dtype=np.uint64)
    for block in words.reshape(4, -1):
        writer.append(block.data.cast("B"))
    path = tmp_path / (file := writer.publish()).name
    whole, offset = path.read_bytes(), read_file(path).words_offset
    for at in [*range(offset, offset + words.nbytes + 8, 13), *range(0, len(whole), 211)]:
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :])
        read = [words[:0]]
        with pytest.raises(DamageError):
            read.extend(read_blocks(tmp_path, file, "digest", 0))
        assert np.concatenate(read).tolist() == list(range(10 * len(read) - 10))


@pytest.fixture
def stores(monkeypatch):
    """The caches that ranks have opened. Each counts the records that it has worked out."""
    caches, keep = [], CacheKeeper.__init__

    def note(keeper, cache, *arguments, **options):
        caches.append(cache)
        keep(keeper, cache, *arguments, **options)

    def count():
        found = sum(cache.stores for cache in caches)
        caches.clear()
        return found

    monkeypatch.setattr(CacheKeeper, "__init__", note)
    return count


def rig_for(folder, engine, order=None, lattice="square"):
    folder.mkdir()
    model = build_model(lattice, "dimer")
    return Rig(folder, engine_named(engine), order or ORDERS[engine], 8 * MIB, model)


def stopped_among_the_leaves(rig):
    rig.most_rows = 1
    assert rig.run(stop_at_stage=len(rig.pipeline.stages) - 1) is None
    (path,) = rig.folder.glob("cache-*")
    return path


@pytest.mark.parametrize("engine", ORDERS)
def test_a_restart_repeats_no_work(tmp_path, stores, engine):
    expected = rig_for(tmp_path / "whole", engine).run()
    whole, rig = stores(), rig_for(tmp_path / "cut", engine)
    stopped_among_the_leaves(rig)
    first = stores()
    assert rig.run() == expected == DIMERS[: ORDERS[engine] + 1]
    assert whole / 20 < first < first + stores() < 1.02 * whole
    assert not list(rig.folder.glob("cache-*"))


def test_ranks_with_caches_of_their_own_take_each_others_work(tmp_path, stores, monkeypatch):
    expected = rig_for(tmp_path / "one", "hierarchy").run()
    alone, rig = stores(), rig_for(tmp_path / "many", "hierarchy")
    rig.most_rows = 1
    assert rig.run(ranks=3) == expected
    repeated = stores() - alone
    assert not rig.warnings
    monkeypatch.setattr(CacheKeeper, "_read", lambda keeper, reading: None)
    rig_for(tmp_path / "deaf", "hierarchy").run(ranks=3)
    assert repeated < 0.85 * (stores() - alone)


def test_nodes_go_on_sharing_once_the_kept_files_are_full(tmp_path, stores, monkeypatch):
    monkeypatch.setattr(cache_keeper, "least_grade", lambda stored, room: 9)
    monkeypatch.setattr("rsahpc.runtime.scheduling.cache_exchange._EXCHANGED_SHARE", 1e9)
    read, rig = CacheKeeper._read, rig_for(tmp_path / "many", "hierarchy")
    rig.most_rows = 1
    assert rig.run(ranks=3) == DIMERS[: ORDERS["hierarchy"] + 1]
    assert not rig.warnings
    assert not list(rig.folder.glob("exchange-*"))
    shared, rig = stores(), rig_for(tmp_path / "kept alone", "hierarchy")
    monkeypatch.setattr(CacheKeeper, "_read", lambda k, one: one.file.is_kept and read(k, one))
    rig.most_rows = 1
    rig.run(ranks=3)
    assert shared < 0.95 * stores()


def test_a_start_removes_what_was_on_its_way_to_other_nodes(tmp_path):
    rig = rig_for(tmp_path / "run", "kinetic", 9)
    name = CacheFile.named(stopped_among_the_leaves(rig).name)._replace(is_kept=False).name
    (rig.folder / name).write_bytes(b"half a file")
    assert rig.run() == DIMERS[:10]
    assert (rig.survey.damage, rig.warnings, (rig.folder / name).exists()) == ([], [], False)


def test_lost_ranks_cost_no_term(tmp_path):
    rig = rig_for(tmp_path / "run", "kinetic", 9)
    rig.most_rows = 1
    assert rig.run(ranks=8, every=3, losses=0.002, seed=2) == DIMERS[:10]


@pytest.mark.parametrize("harm", ["lost", "altered", "another run's"])
def test_a_bad_file_is_named_and_costs_only_time(tmp_path, harm):
    rig = rig_for(tmp_path / "run", "kinetic", 9)
    path = stopped_among_the_leaves(rig)
    if harm == "lost":
        path.unlink()
    elif harm == "altered":
        at = read_file(path).words_offset + 40
        path.write_bytes(path.read_bytes()[:at] + b"12345678" + path.read_bytes()[at + 8 :])
    else:
        other = stopped_among_the_leaves(rig_for(tmp_path / "other", "kinetic", 9, "triangular"))
        stage = CacheFile.named(path.name).stage
        assert CacheFile.named(other.name).stage == stage
        path = Path(shutil.copy(other, rig.folder))
    assert rig.run() == DIMERS[:10]
    (said,) = [*map(str, rig.survey.damage), *rig.warnings]
    assert path.name in said


def test_a_full_disk_costs_only_the_cache(tmp_path, monkeypatch):
    def refuse(writer, block):
        raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))

    monkeypatch.setattr(JournalWriter, "append", refuse)
    rig = rig_for(tmp_path / "run", "kinetic", 9)
    rig.most_rows = 1
    assert rig.run(every=1) == DIMERS[:10]
    (warning,) = rig.warnings
    assert "cannot save all of its cache (Disk quota exceeded)" in warning


def test_the_log_says_if_memory_slows_a_run(workspace, run_here, monkeypatch):
    workspace.write_job(order=11, engine="kinetic")
    assert "Memory slows" not in run_here().stdout
    monkeypatch.setattr("rsahpc.engines.kinetic.workers.shares", lambda *_: Shares(MIB, 100_000))
    workspace.output.unlink()
    assert run_here("--checkpoints", "other").stdout.count("Memory slows") == 1


def test_a_short_run_writes_no_cache(workspace, run_here, monkeypatch):
    monkeypatch.setattr(JournalWriter, "append", lambda *_: pytest.fail("it wrote"))
    workspace.write_job(order=9, engine="kinetic")
    assert run_here().returncode == 0


@pytest.mark.parametrize("end", [signal.SIGKILL, signal.SIGUSR1], ids=["killed", "stopped"])
def test_a_long_row_goes_on_from_where_it_was(workspace, end):
    log, steps = workspace.folder / "log", 400
    workspace.toy = {"steps": steps, "step_seconds": 0.02, "log": str(log)}
    process = workspace.start("--checkpoint-every", "50ms" if end == signal.SIGKILL else "1h")

    def done():
        lines = log.read_text().splitlines() if log.exists() else []
        return Counter(line.split()[1] for line in lines if line.startswith("step"))

    def saved():
        return max(
            (CacheFile.named(p.name).stop // 4 for p in workspace.files("cache-*")), default=0
        )

    wait_until(lambda: (saved() if end == signal.SIGKILL else len(done())) >= 10, process)
    process.send_signal(end)
    finish(process)
    kept = saved() if end == signal.SIGKILL else len(done()) - 1
    assert 0 < survey_folder(workspace.files("plan.h5")[0].parent).progress < 1
    workspace.toy["step_seconds"] = 0
    result = workspace.run()
    assert (result.returncode, result.stderr) == (0, "")
    assert Series.load(workspace.output).derivatives == expected_derivatives(6)
    assert [done()[str(step)] for step in range(kept)] == [1] * kept
    assert len(done()) == steps


def test_a_stored_checkpoint_of_format_3_is_finished(workspace, run_here, monkeypatch):
    workspace.write_job(order=9, engine="kinetic", checkpoints="kinetic")
    with tarfile.open(SAMPLES / "kinetic.tar.xz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (path := workspace.folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(archive.extractfile(member).read())
    read, plain = [], CacheKeeper._read
    monkeypatch.setattr(CacheKeeper, "_read", lambda *given: read.append(plain(*given)))
    result = run_here("--resume")
    assert (result.returncode, result.stderr, len(read)) == (0, "", 1)
    assert Series.load(workspace.output).derivatives == DIMERS[:10]
