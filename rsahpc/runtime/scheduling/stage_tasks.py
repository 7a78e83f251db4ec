"""The tasks of one stage: it cuts them from the rows that are left, and learns from reports."""

from collections.abc import Mapping, Sequence

from ...engines.table import NumberedRows, Table
from ..checkpoint.totals import StoredRows
from ..ledger import Ledger, Span, Work
from ..memory import output_bytes
from ..parallel.messages import Report, Task
from .load_balancer import LoadBalancer, Pace

# The time left in a stage with a cache is judged from rows at about so many places.
_PLACES = 256


class StageTasks:
    def __init__(
        self,
        stage: int,
        sources: Sequence[Table | StoredRows | NumberedRows],
        shared: Mapping[str, Table],
        row_bytes: int,
        ledger: Ledger,
        workers: int,
        longest_seconds: float,
        unit_bytes: int,
        has_cache: bool,
    ) -> None:
        self._stage, self._sources, self._shared, self._ledger = stage, sources, shared, ledger
        self._workers, self._has_cache = workers, has_cache
        self._most_rows = max(unit_bytes // 8 // row_bytes, 1)
        self._pace = Pace(workers, longest_seconds, output_bytes(unit_bytes))
        self._balancer = LoadBalancer(
            longest_run=sum(map(len, sources)) // _PLACES + 1 if has_cache else None,
            first_turn=sum(ledger.ranges(stage, source).rows for source in range(len(sources))),
        )
        for source, rows in enumerate(sources):
            for gap in ledger.ranges(stage, source).gaps(0, len(rows)):
                self._balancer.offer(Span(source, *gap))
        self._briefed: set[int] = set()
        # A stage that emits no more than this makes no file, and needs no Flush at its end.
        self._message_bytes = unit_bytes // 2

    def share_out(self, hosts: Mapping[int, str]) -> None:
        """A node's ranks share a cache, so they start on neighbouring rows.

        With a cache, each must have all of its gaps at once, to go to and fro among them.
        """
        if self._has_cache or len(set(hosts.values())) > 1:
            self._balancer.share_out(sorted(hosts, key=lambda rank: (hosts[rank], rank)))

    @property
    def rows_left(self) -> int:
        return self._balancer.rows

    @property
    def may_deal_ahead(self) -> bool:
        return self._pace.may_deal_ahead(self.rows_left)

    def take(self, rank: int) -> Task:
        left = self.rows_left
        span = self._balancer.take(rank, lambda n: min(self._pace.rows(n, left), self._most_rows))
        rows = self._sources[span.source][span.start : span.stop]
        shared = None if rank in self._briefed else self._shared
        self._briefed.add(rank)
        room = self._message_bytes // self._workers
        return Task(self._stage, span, rows, shared, self._pace.seconds(left), room)

    def accept(self, report: Report) -> Work:
        span = report.span
        done = span._replace(stop=span.start + report.rows_done)
        if done.stop < span.stop:
            self._balancer.give_back(report.rank, span._replace(start=done.stop))
        work = Work(self._stage, done, report.seconds if done.rows or self._has_cache else 0.0)
        if done.rows or work.seconds:
            self._ledger.record(*work)
        if done.rows:
            self._pace.observe(span.source, done.rows, report.seconds, report.emitted_bytes)
            self._message_bytes = max(self._message_bytes - report.emitted_bytes, 0)
        return work

    def take_back(self, rank: int, dealt: Sequence[Span], held: Sequence[Work]) -> None:
        """From a rank that will hand over nothing more."""
        self._briefed.discard(rank)
        for work in held:
            if work.span.rows or work.seconds:
                self._ledger.forget(*work)
        spans = (work.span for work in held if work.span.rows)
        for span in sorted([*dealt, *spans], reverse=True):
            self._balancer.give_back(rank, span)
