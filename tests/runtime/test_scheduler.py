import itertools
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.scheduler_rig import Rig
from support.toy_engine import ToyEngine, expected_derivatives

from rsahpc.engines.table import NumberedRows
from rsahpc.errors import RunError, SelfCheckError
from rsahpc.runtime.checkpoint import segments
from rsahpc.runtime.checkpoint.folder import survey_folder
from rsahpc.runtime.in_memory import run_in_memory
from rsahpc.runtime.ledger import Ledger, Ranges, Span
from rsahpc.runtime.scheduling import merge_sort
from rsahpc.runtime.scheduling.load_balancer import LoadBalancer
from rsahpc.runtime.scheduling.stage_tasks import StageTasks

ORDER = 12
EXPECTED = expected_derivatives(ORDER)


@pytest.fixture(scope="module")
def all_rows(tmp_path_factory):
    rig = Rig(tmp_path_factory.mktemp("whole"), ToyEngine(), ORDER)
    rig.run()
    return rig.rows_done


def test_the_in_memory_reference_gives_the_plain_sums(toy):
    assert run_in_memory(ToyEngine(most_rows=7), None, ORDER).derivatives == EXPECTED


@pytest.mark.parametrize("ranks", [1, 2, 7, 300])
@pytest.mark.parametrize("unit_bytes", [700, 1 << 20])
def test_the_result_does_not_depend_on_ranks_or_memory(tmp_path, ranks, unit_bytes, all_rows):
    rig = Rig(tmp_path, ToyEngine(most_rows=5), ORDER, unit_bytes)
    assert rig.run(ranks, seed=ranks) == EXPECTED
    assert rig.rows_done == all_rows


def test_every_rank_gets_work(tmp_path):
    rig = Rig(tmp_path, ToyEngine(most_rows=2), ORDER)
    rig.run(ranks=4)
    assert min(rig.transport.rows_by_rank) > rig.rows_done / 10


def test_the_master_of_many_ranks_only_serves(tmp_path):
    rig = Rig(tmp_path, ToyEngine(most_rows=2), ORDER)
    assert rig.run(ranks=64) == EXPECTED
    assert [rank for rank, rows in enumerate(rig.transport.rows_by_rank) if not rows] == [0]


def test_clean_stops_repeat_no_row(tmp_path, all_rows):
    rig = Rig(tmp_path, ToyEngine(most_rows=3), ORDER, unit_bytes=900)
    rows = 0
    for start in range(all_rows):
        result = rig.run(ranks=1 + start % 4, seed=start, stop_after=9)
        rows += rig.rows_done
        if result:
            break
    assert (result, rows) == (EXPECTED, all_rows)
    assert start > 5


@pytest.mark.parametrize("seed", range(4))
def test_a_kill_loses_one_interval_at_most(tmp_path, seed, all_rows):
    chance = random.Random(seed)
    rig = Rig(tmp_path, ToyEngine(most_rows=2), ORDER, unit_bytes=chance.choice([800, 1 << 20]))
    rows = allowed = 0
    while True:
        ranks = chance.randint(1, 3)
        result = rig.run(ranks, seed, every=5, kill_after=chance.uniform(6, 30))
        rows += rig.rows_done
        if result:
            break
        allowed += 8 * ranks + 2  # a save waits two seconds for the ranks' rows
    assert result == EXPECTED
    assert all_rows <= rows <= all_rows + allowed
    assert allowed


def test_a_finished_run_needs_no_work(tmp_path):
    rig = Rig(tmp_path, ToyEngine(), ORDER)
    rig.run()
    assert (rig.run(ranks=3), rig.rows_done) == (EXPECTED, 0)


def test_a_failure_names_its_rank_and_stage(tmp_path):
    with pytest.raises(RunError, match=r"rank 0, stage gather: the toy broke"):
        Rig(tmp_path, ToyEngine(fail_on_rank=0), ORDER).run()


def test_an_engine_that_does_nothing_is_caught(tmp_path):
    with pytest.raises(RunError, match="did 0 of 1 rows"):
        Rig(tmp_path, ToyEngine(most_rows=0), ORDER).run()


def test_the_share_only_rises_and_the_time_left_is_honest(tmp_path, all_rows):
    rig = Rig(tmp_path, ToyEngine(most_rows=1), ORDER)
    rig.run(stop_after=70)
    rig.run()
    assert all(a.share <= b.share < 1 for a, b in itertools.pairwise(rig.shown))
    late = [shown for shown in rig.shown if 0.5 < shown.work_done / all_rows < 0.9]
    assert late
    for shown in late:
        assert shown.work_left == pytest.approx(all_rows - shown.work_done, rel=0.4)
        assert shown.share == pytest.approx(shown.work_done / all_rows, abs=0.12)


def test_files_stay_few_and_each_holds_little_of_the_work(tmp_path, monkeypatch):
    monkeypatch.setattr(segments, "MOST_SEGMENTS", 24)
    monkeypatch.setattr(segments, "MERGED_SHARE", 0.1)
    rig = Rig(tmp_path, ToyEngine(most_rows=1), ORDER, unit_bytes=900)
    rig.run(every=2, stop_after=160)
    survey = survey_folder(tmp_path)
    kept = survey.catalog.segments
    assert not survey.damage
    assert len(kept) <= 25 < max(segment.number for segment in kept) / 2
    assert max(segment.ledger.seconds for segment in kept) <= 0.1 * survey.ledger.seconds
    assert rig.run() == EXPECTED


def test_the_parts_of_a_merge_that_was_cut_off_count_once(tmp_path, monkeypatch):
    rig = Rig(tmp_path, ToyEngine(most_rows=1), ORDER)
    rig.run(every=10, stop_after=100)
    parts = {path: path.read_bytes() for path in tmp_path.glob("segment-*")}
    monkeypatch.setattr(segments, "MOST_SEGMENTS", 4)
    monkeypatch.setattr(segments, "MERGED_SHARE", 0.5)
    rig.run(every=10, stop_after=15)
    merged_away = [path for path in parts if not path.exists()]
    for path in merged_away:
        path.write_bytes(parts[path])
    assert rig.run() == EXPECTED
    assert merged_away
    assert not any(path.exists() for path in merged_away)


def test_a_sum_that_is_stopped_again_and_again_gets_done(tmp_path, monkeypatch, all_rows):
    monkeypatch.setattr(merge_sort, "_SHARE_OF_RUN", 0.0)
    rig = Rig(tmp_path, ToyEngine(), ORDER, unit_bytes=700)
    rig.message_seconds, rows, half_summed = 20.0, 0, 0
    for _ in range(30):
        result = rig.run(stop_after=50)
        rows += rig.rows_done
        catalog = survey_folder(tmp_path).catalog
        half_summed += len(catalog.totals) > len(catalog.summed)
        if result:
            break
    assert (result, rows) == (EXPECTED, all_rows)
    assert half_summed > 1


def test_rows_go_once_they_are_summed_and_a_finished_run_keeps_only_its_result(tmp_path):
    rig = Rig(tmp_path, ToyEngine(most_rows=3), ORDER, unit_bytes=700)
    rig.run(ranks=3, every=10, stop_after=45)
    catalog = survey_folder(tmp_path).catalog
    assert {table.name for table in catalog.summed} >= {"items", "even", "odd"}
    pieces = [piece for segment in catalog.segments for piece in segment.pieces]
    needed = {piece.file for piece in pieces if piece.table not in catalog.summed}
    spent = {piece.file for piece in pieces if piece.file.startswith("rows")} - needed
    assert spent or any(segment.left_out for segment in catalog.segments)
    assert not any((tmp_path / name).exists() for name in spent)
    assert {path.name for path in tmp_path.iterdir()} == catalog.files()
    assert rig.run() == EXPECTED
    kinds = sorted(path.name.partition("-")[0] for path in tmp_path.iterdir())
    assert kinds == ["plan.h5", "segment", "segment", "status.h5"]
    assert (rig.run(), rig.rows_done) == (EXPECTED, 0)


def test_a_small_run_makes_one_segment_and_sends_only_tasks(tmp_path):
    rig = Rig(tmp_path, ToyEngine(most_rows=3), ORDER)
    assert rig.run(ranks=3) == EXPECTED
    assert len(list(tmp_path.iterdir())) == 3
    assert set(rig.transport.sent) == {"Task"}


@pytest.mark.parametrize("seed", range(6))
def test_ranks_that_are_lost_and_come_back_change_nothing(tmp_path, monkeypatch, seed, all_rows):
    monkeypatch.setattr(merge_sort, "LEAST_FAN_IN", 3)
    rig = Rig(tmp_path, ToyEngine(most_rows=3), ORDER, unit_bytes=[900, 3000, 1 << 20][seed % 3])
    rows, result, seeds = 0, None, itertools.count(1000 * seed)
    while not result:  # it stops when more than half are lost
        result = rig.run(ranks=5, seed=next(seeds), every=15, losses=0.04)
        rows += rig.rows_done
    assert result == EXPECTED
    assert rows >= all_rows
    assert any("is silent; its work goes to the others" in text for text in rig.warnings)
    assert {path.name for path in tmp_path.iterdir()} == survey_folder(tmp_path).catalog.files()


@pytest.mark.parametrize("unit_bytes", [700, 3000])
def test_a_table_may_be_read_and_added_to_again(tmp_path, toy, unit_bytes):
    engine = ToyEngine(most_rows=3, rereads=True)
    expected = run_in_memory(engine, None, ORDER).derivatives
    rig = Rig(tmp_path, engine, ORDER, unit_bytes)
    while not (result := rig.run(ranks=2, every=30, stop_after=40)):
        assert rig.rows_done
    assert result == expected != EXPECTED


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 6)), max_size=20))
def test_ranges_agree_with_a_set(spans):
    ranges, rows = Ranges(), set()
    for start, length in spans:
        new = set(range(start, start + length))
        if new & rows:
            with pytest.raises(SelfCheckError):
                ranges.add(start, start + length)
        else:
            ranges.add(start, start + length)
            rows |= new
        if start % 3 == 0 and (gone := set(range(start + 1, start + length))) and gone <= rows:
            ranges.remove(start + 1, start + length)
            rows -= gone
    assert ranges.rows == len(rows)
    assert {row for gap in ranges.gaps(3, 44) for row in range(*gap)} == set(range(3, 44)) - rows


def test_the_first_rows_dealt_can_be_spread_over_the_table():
    balancer = LoadBalancer(longest_run=1000)
    balancer.offer(Span(0, 0, 16_000))
    starts = [balancer.take(0, lambda source: 10).start for _ in range(31)]
    assert {start // 2000 for start in starts} == set(range(8))


def test_the_last_rows_dealt_are_spread_over_the_table_too():
    balancer = LoadBalancer(longest_run=100)
    balancer.offer(Span(0, 0, 12_800))
    starts = [balancer.take(0, lambda source: 100).start for _ in range(128)]
    for first in range(0, 128, 16):
        assert {start // 3200 for start in starts[first : first + 16]} == set(range(4))


def test_a_resumed_stage_with_a_cache_spreads_its_tasks_over_all_the_gaps():
    ledger = Ledger()
    for start in range(0, 16_000, 500):
        ledger.record(0, Span(0, start, start + 400), 1.0)
    tasks = StageTasks(0, [NumberedRows(16_000)], {}, 8, ledger, 1, 1.0, 1 << 20, has_cache=True)
    tasks.share_out({0: "host"})
    assert {tasks.take(0).span.start // 4000 for _ in range(8)} == set(range(4))


@given(st.integers(1, 9), st.sampled_from([None, 1, 7]), st.randoms(use_true_random=True))
def test_the_load_balancer_deals_each_row_once(ranks, longest_run, chance):
    balancer, dealt = LoadBalancer(longest_run), []
    for span in Span(0, 0, 40), Span(0, 40, 55), Span(1, 3, 30):
        balancer.offer(span)
    if ranks % 2:
        balancer.share_out(range(ranks))
    while balancer.rows:
        rank = chance.randrange(ranks)
        source, start, stop = balancer.take(rank, lambda source: chance.randint(1, 9))
        cut = chance.randint(start + 1, stop)
        if cut < stop:
            balancer.give_back(rank, Span(source, cut, stop))
        dealt += [(source, row) for row in range(start, cut)]
    assert sorted(dealt) == [(0, row) for row in range(55)] + [(1, row) for row in range(3, 30)]
