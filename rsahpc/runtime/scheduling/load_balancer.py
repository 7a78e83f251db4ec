"""Decides which rows of a stage a worker gets next, and how many.

Each worker claims a long run of rows and works along it, which keeps its caches warm. One that
runs out takes the far half of the largest claim.

Neighbouring rows cost alike, so the rows done say little about the rest unless they are spread over
the table. For that, a worker can halve its runs down to some length, and go to and fro among them.
"""

from bisect import bisect
from collections import defaultdict, deque
from collections.abc import Callable, Sequence

from ..ledger import Span

# The multiples of this, modulo 1, are spread evenly over any stretch of them.
_GOLDEN = (5**0.5 - 1) / 2


class LoadBalancer:
    def __init__(self, longest_run: int | None = None, first_turn: int = 0) -> None:
        """With another `first_turn`, a restart does not begin at the same places again."""
        self.rows, self._longest_run = 0, longest_run
        self._unclaimed: deque[Span] = deque()
        self._claims: dict[int, deque[Span]] = defaultdict(deque)
        self._claimed: dict[int, int] = defaultdict(int)
        self._taken: dict[int, int] = defaultdict(lambda: first_turn)

    def offer(self, span: Span) -> None:
        self.rows += span.rows
        if self._unclaimed and _adjoin(self._unclaimed[-1], span):
            span = span._replace(start=self._unclaimed.pop().start)
        self._unclaimed.append(span)

    def share_out(self, ranks: Sequence[int]) -> None:
        """Gives each an equal claim, in that order along the rows."""
        for number, rank in enumerate(ranks):
            due = self.rows * (number + 1) // len(ranks) - self.rows * number // len(ranks)
            self._claimed[rank] = due
            while due:
                source, start, stop = self._unclaimed.popleft()
                cut = min(stop, start + due)
                if cut < stop:
                    self._unclaimed.appendleft(Span(source, cut, stop))
                self._claims[rank].append(Span(source, start, cut))
                due -= cut - start

    def take(self, rank: int, rows_wanted: Callable[[int], int]) -> Span:
        """There must be rows left. `rows_wanted` is asked with the source's number."""
        claim = self._claims[rank]
        if not claim:
            claim.append(self._unclaimed.popleft() if self._unclaimed else self._steal())
            self._claimed[rank] = claim[0].rows
        place = self._next_place(rank, self._longest_run) if self._longest_run else 0
        source, start, stop = claim[place]
        cut = min(stop, start + rows_wanted(source))
        claim[place] = Span(source, cut, stop)
        if cut == stop:
            del claim[place]
        self._claimed[rank] -= cut - start
        self.rows -= cut - start
        return Span(source, start, cut)

    def _next_place(self, rank: int, longest_run: int) -> int:
        """Each run has its turn in proportion to its rows, so the tasks sample those left."""
        claim, place = self._claims[rank], 0
        row = int(self._taken[rank] * _GOLDEN % 1 * self._claimed[rank])
        self._taken[rank] += 1
        while row >= (run := claim[place]).rows or run.rows > longest_run:
            if row >= run.rows:
                row, place = row - run.rows, place + 1
            else:
                middle = (run.start + run.stop) // 2
                claim[place] = run._replace(start=middle)
                claim.insert(place, run._replace(stop=middle))
        return place

    def give_back(self, rank: int, span: Span) -> None:
        self._claimed[rank] += span.rows
        self.rows += span.rows
        claim = self._claims[rank]
        for place, rest in enumerate(claim):
            if _adjoin(span, rest):
                claim[place] = span._replace(stop=rest.stop)
                return
        claim.insert(bisect(claim, span) if self._longest_run else 0, span)

    def _steal(self) -> Span:
        victim = max(self._claimed, key=self._claimed.__getitem__)
        source, start, stop = self._claims[victim].pop()
        cut = max(start, stop - (self._claimed[victim] + 1) // 2)
        if start < cut:
            self._claims[victim].append(Span(source, start, cut))
        self._claimed[victim] -= stop - cut
        return Span(source, cut, stop)


def _adjoin(first: Span, second: Span) -> bool:
    return (first.source, first.stop) == (second.source, second.start)


class Pace:
    """Sizes the tasks of one stage from the ones before.

    Long tasks cost the master less, and short ones end a stage evenly. So tasks grow as a stage
    goes on and shrink toward its end. A row's cost is only a guess: the time budget corrects it.
    """

    def __init__(self, workers: int, longest_seconds: float, output_bytes: int) -> None:
        self._workers = workers
        self._longest = longest_seconds
        self._shortest = min(longest_seconds, max(0.04, workers / 2000))
        self._output_bytes = output_bytes
        self._worked = 0.0
        # Rows, seconds and bytes emitted, with the older tasks fading: by source, and over all.
        self._recent: dict[int | None, tuple[float, float, float]] = {}

    def observe(self, source: int, rows: int, seconds: float, emitted_bytes: int) -> None:
        self._worked += seconds
        keep = 1 - 1 / (1 + self._workers)
        for key in source, None:
            a, b, c = self._recent.get(key, (0, 0, 0))
            self._recent[key] = (keep * a + rows, keep * b + seconds, keep * c + emitted_bytes)

    def _seconds_left(self, rows_left: int) -> float:
        rows, seconds, _ = self._recent.get(None, (1, 0, 0))
        return rows_left * seconds / rows / self._workers

    def seconds(self, rows_left: int) -> float:
        wanted = min(self._worked / self._workers / 8, self._seconds_left(rows_left) / 2)
        return min(max(wanted, self._shortest), self._longest)

    def rows(self, source: int, rows_left: int) -> int:
        share = rows_left if self._workers == 1 else rows_left / (2 * self._workers)
        recent = self._recent.get(source) or self._recent.get(None)
        if recent is None:
            return max(1, int(share))
        rows, seconds, emitted_bytes = recent
        rate = rows / max(seconds, 1e-6)
        by_time = 0.7 * rate * self.seconds(rows_left)
        by_output = 0.8 * rows * self._output_bytes / max(emitted_bytes, 1)
        return max(1, int(min(by_time, by_output, max(share, rate * self._shortest / 8))))

    def may_deal_ahead(self, rows_left: int) -> bool:
        """Near the end, a task that waits behind another is better left for an idle worker."""
        return rows_left > 8 * self._workers and self._seconds_left(rows_left) > self._shortest
