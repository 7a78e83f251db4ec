"""The real scheduler and store, with simulated ranks, file system and clock."""

import contextlib
import heapq
import itertools
from bisect import bisect_right
from collections import defaultdict, deque
from math import ceil
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from scale_tables import Disk, Rows, SimulatedStore, fraction
from scale_workload import Sharing

from rsahpc.runtime import memory
from rsahpc.runtime.checkpoint import file_names
from rsahpc.runtime.checkpoint.buffer import RowBuffer
from rsahpc.runtime.checkpoint.folder import Survey
from rsahpc.runtime.checkpoint.store_thread import StoreThread
from rsahpc.runtime.checkpoint.totals import PieceRows
from rsahpc.runtime.ledger import Ledger
from rsahpc.runtime.parallel.messages import Cost, Flush, Flushed, Output, Report, Summed, Task
from rsahpc.runtime.scheduling import scheduler
from rsahpc.runtime.scheduling.usage import Usage

RANKS_PER_NODE = 64


class Result(NamedTuple):
    wall: float
    # Shares of all ranks' time. What is left is waiting, for the file system too.
    efficiency: float
    repeated: float
    tables: float
    # Shares of the wall time.
    master_busy: float
    file_system_busy: float
    written_bytes: float
    peak_bytes: float
    peak_files: int


def _along(xs, ys, x):
    at = bisect_right(xs, x)
    if at == len(xs):
        return ys[-1]
    return ys[at - 1] + (ys[at] - ys[at - 1]) * (x - xs[at - 1]) / (xs[at] - xs[at - 1])


class _Rank:
    """Its steps are generators, which yield the time at which they go on."""

    def __init__(self, number, cluster, unit_bytes):
        self._number, self._cluster, self._unit_bytes = number, cluster, unit_bytes
        self._buffer, self._tasks_held = RowBuffer(memory.buffer_bytes(unit_bytes)), 0
        self._tasks, self._messages, self._busy, self._open_file = deque(), deque(), False, None

    def hear(self, message):
        yield self._cluster.time + self._cluster.costs.message_latency
        if isinstance(message, Flush):
            yield from self._hand_over(None, lambda output: Flushed(self._number, output))
            return
        self._tasks.append(message)
        if not self._busy:
            self._busy = True
            while self._tasks:
                task = self._tasks.popleft()
                yield from self._do(task) if isinstance(task, Task) else self._sum(task)
            self._busy = False

    def _do(self, task):
        cluster = self._cluster
        if isinstance(task.rows, PieceRows):
            piece, start, stop = task.rows
            opens, self._open_file = piece.file != self._open_file, piece.file
            count = min(stop - start + piece.block_rows, piece.rows)
            yield cluster.use_file_system(piece.size * count / piece.rows, opens)
            yield cluster.handle_rows(read=count * piece.layout.row_bytes)
        rows, seconds, tables = cluster.perform(self._number, task, self._unit_bytes)
        yield cluster.time + seconds
        size = sum(table.nbytes for table in tables.values())
        yield cluster.handle_rows(added=size)
        is_full, self._tasks_held = self._buffer.add(tables), self._tasks_held + 1

        def report(output):
            return Report(self._number, task.span, rows, seconds, size, output, Cost())

        if self._tasks_held == 1 and size <= task.message_bytes:
            yield from self._hand_over(size, report)
        elif is_full:
            yield from self._hand_over(None, report)
        else:
            self._post([report(None)])

    def _hand_over(self, room, message):
        cluster, name, sent, pieces = self._cluster, file_names.new_rows(), {}, []
        room = memory.small_bytes(self._unit_bytes) if room is None else room
        for table, rows in sorted(self._buffer.take().items(), key=lambda item: item[1].nbytes):
            if (room := room - rows.nbytes) >= 0:
                sent[table] = rows
            else:
                pieces.append(cluster.disk.write(name, table, rows))
        output, self._tasks_held, slot = Output(self._tasks_held, sent, pieces), 0, []
        self._post(slot)
        if pieces:
            yield cluster.handle_rows(written=sum(piece.nbytes for piece in pieces))
            yield cluster.use_file_system(sum(piece.size for piece in pieces), 1)
        slot.append(message(output))
        self._post()

    def _post(self, *slots):
        """In order: a message waits behind one whose file is still being written."""
        self._messages += slots
        while self._messages and self._messages[0]:
            self._cluster.post(*self._messages.popleft())

    def _sum(self, task):
        cluster, disk = self._cluster, self._cluster.disk
        low, high = fraction(task.keys.low, 0.0), fraction(task.keys.high, 1.0)
        depth = read = on_disk = 0.0
        for piece in task.pieces:
            rows = disk.contents(piece)
            overlap = min(high, rows.high) - max(low, rows.low)
            depth += rows.depth * overlap / (high - low)
            share = min(overlap / (rows.high - rows.low) + 1 / piece.blocks, 1.0)
            read, on_disk = read + share * piece.nbytes, on_disk + share * piece.size
            on_disk += 16 * piece.blocks  # the block index
        yield cluster.use_file_system(on_disk, len({piece.file for piece in task.pieces}))
        keys = disk.total_rows(task.table)
        count = round(keys * high) - round(keys * low) if task.with_copy else None
        rows, piece = Rows(rows.layout, rows.keys, depth, low, high, count), None
        yield cluster.handle_rows(added=read, read=read, written=rows.nbytes)
        if len(rows):
            piece = disk.write(file_names.new_rows(), task.table, rows)
            if task.with_copy:
                disk.copy(piece.file)
            yield cluster.use_file_system(piece.size * (1 + task.with_copy), 1 + 2 * task.with_copy)
        self._post([Summed(self._number, task.number, piece, Cost())])


class _Cluster:
    """The transport. The master and the store share one thread, and a core that nothing else uses.

    `now` is the master's clock, and `time` that of the step in hand on any other rank.
    """

    lost = frozenset()

    def __init__(self, workload, costs, ranks, ranks_per_node, unit_bytes):
        self.count, self.costs, self.disk = ranks, costs, Disk(workload)
        self.hosts = [f"node-{rank // ranks_per_node}" for rank in range(ranks)]
        self._nodes = len(set(self.hosts))
        self.now = self.time = 0.0
        self.seconds = dict.fromkeys(("tasks", "tables", "master", "bytes", "opens"), 0.0)
        self._workload = workload
        self._ranks = [_Rank(number, self, unit_bytes) for number in range(ranks)]
        self._steps, self._inbox, self._order = [], deque(), itertools.count()
        self._free_at = {"bytes": 0.0, "opens": 0.0}
        self._node_work = defaultdict(float)

    def handle_rows(self, added=0.0, read=0.0, written=0.0):
        costs = self.costs
        seconds = added * costs.byte_added + read * costs.byte_read + written * costs.byte_written
        self.seconds["tables"] += seconds
        return self.time + seconds

    def use_file_system(self, size, opens, at=None):
        """When it has served this request, after all that came before."""
        began = done = self.time if at is None else at
        demands = {"opens": opens * self.costs.file_opened, "bytes": size * self.costs.byte_on_disk}
        for resource, seconds in demands.items():
            if seconds:
                self._free_at[resource] = max(self._free_at[resource], began) + seconds
                self.seconds[resource] += seconds
                done = max(done, self._free_at[resource])
        return done + (2 * opens + 1) * self.costs.file_latency

    def spend(self, seconds=0.0, pieces=0, read=0, written=0, on_disk=0, files=0):
        costs = self.costs
        seconds += pieces * costs.piece + written * costs.byte_written
        seconds += read * (costs.byte_read + costs.byte_added)
        # Its few requests share the file system with the others', but do not queue behind them.
        self.use_file_system(on_disk, files, self.now)
        seconds += 2 * files * costs.file_latency + 10 * on_disk * costs.byte_on_disk
        self.now += seconds
        self.seconds["master"] += seconds

    def remove_a_file(self):
        self.use_file_system(0, 1, self.now)

    def perform(self, rank, task, unit_bytes):
        """The rows done before a budget runs out, their seconds, and what they emit."""
        workload, (source, start, stop) = self._workload, task.span
        rows, seconds, emitted = workload.traces[task.stage, source]
        if isinstance(task.rows, PieceRows):
            stop = start + task.rows.stop - task.rows.start
        shares, layout = self.disk.shares(task.stage), workload.pipeline.layout
        row_bytes = sum(share * layout(name).row_bytes for name, share in shares.items()) or 1
        power, written, kept = workload.caches.get(task.stage, Sharing())
        node = task.stage, self.hosts[rank]
        whole, done = seconds[-1] or 1.0, self._node_work[node]
        node_seconds = whole * (done / whole) ** power
        work = whole * ((node_seconds + task.seconds) / whole) ** (1 / power) - done
        seconds_before, rows_before = _along(rows, seconds, start), _along(rows, emitted, start)
        by_time = _along(seconds, rows, seconds_before + work)
        by_output = _along(emitted, rows, rows_before + memory.output_bytes(unit_bytes) / row_bytes)
        stop = max(start + 1, min(stop, ceil(by_time), ceil(by_output)))
        self._node_work[node] += _along(rows, seconds, stop) - seconds_before
        taken = whole * (self._node_work[node] / whole) ** power - node_seconds
        self.seconds["tasks"] += taken
        if written := taken * (written if self._nodes > 1 else kept):
            self.use_file_system(written * self._nodes, 0)  # each other node reads it
            self.disk.grow("cache", taken * kept)
            self.disk.written += written - taken * kept
        count, filed_under = (
            _along(rows, emitted, stop) - rows_before,
            workload.pipeline.outputs[task.stage],
        )
        tables = {
            filed_under[n]: self.disk.emit(filed_under[n], count * s) for n, s in shares.items()
        }
        return stop - start, taken, {table: rows for table, rows in tables.items() if len(rows)}

    def send(self, rank, message):
        self.spend(self.costs.task / 2, pieces=len(getattr(message, "pieces", ())) / 4)
        heapq.heappush(self._steps, (self.now, next(self._order), self._ranks[rank].hear(message)))

    def post(self, message):
        self._inbox.append((self.time + self.costs.message_latency, message))

    def receive(self, timeout, hurry):
        while self._steps and (not self._inbox or self._steps[0][0] <= self.now):
            self.time, _, step = heapq.heappop(self._steps)
            if (resumes := next(step, None)) is not None:
                heapq.heappush(self._steps, (resumes, next(self._order), step))
        arrival, message = self._inbox.popleft()
        self.now = max(self.now, arrival)
        output = getattr(message, "output", None) or Output(0, {}, ())
        size = sum(rows.nbytes for rows in output.tables.values())
        self.spend(
            self.costs.task / 2, pieces=(len(output.pieces) + len(output.tables)) / 4, read=size
        )
        return message


def replay(workload, costs, ranks, memory_per_rank, checkpoint_every=60.0, per_node=RANKS_PER_NODE):
    unit_bytes = memory.unit_bytes(memory_per_rank)
    cluster = _Cluster(workload, costs, ranks, per_node, unit_bytes)
    store = SimulatedStore(cluster.disk, cluster, Path(), {}, Survey(), unit_bytes)
    settings = scheduler.Settings(checkpoint_every, unit_bytes, clock=lambda: cluster.now)
    with contextlib.ExitStack() as stack:
        # Ticks only show progress, and would slow the replay.
        for patch in *store.patches(), mock.patch.object(scheduler, "_TICK_SECONDS", 60.0):
            stack.enter_context(patch)
        thread = StoreThread(store, wake=None)
        scheduler.Scheduler(
            workload.pipeline, Ledger(), thread, cluster, settings, Usage({}, 0.0)
        ).run()
    wall, seconds, disk = cluster.now, cluster.seconds, cluster.disk
    shares = workload.seconds, max(seconds["tasks"] - workload.seconds, 0.0), seconds["tables"]
    busy = seconds["master"] / wall, max(seconds["bytes"], seconds["opens"]) / wall
    files = disk.written, disk.peak_size, disk.peak_files
    return Result(wall, *(share / (ranks * wall) for share in shares), *busy, *files)
