"""The share of a run that is done, from the time that its rows took and the stages' weights."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..ledger import Ledger, Ranges
from ..pipeline import Pipeline
from . import warming

_NEARLY_ALL = 0.999
# About this part of a stage must be done before its rows count for as much as its weight.
_DOUBTFUL_PART = 0.15
# From this share on, the work left counts as known.
_KNOWN_SHARE, _MOST_DOUBT = 0.4, 20.0
_MOST_ROWS = 0.75


@dataclass(frozen=True)
class Progress:
    share: float = 0.0
    stage: int = 0
    # In seconds of one worker; None until there is something to go by.
    work_done: float = 0.0
    work_left: float | None = None
    # What the present stage adds to the doubt.
    stage_doubt: float = 1.0

    @property
    def doubt(self) -> float:
        """The factor by which the work left may be off, either way. It is 1 once that is known."""
        if not (self.work_done and self.work_left):
            return _MOST_DOUBT if self.work_left else 1.0
        share = self.work_done / (self.work_done + self.work_left)
        early = 1.0 if share >= _KNOWN_SHARE else (2 * _KNOWN_SHARE / share) ** 0.5
        return min(early * self.stage_doubt, _MOST_DOUBT)


class Gauge:
    """The work left is the best guess of the moment. The share follows it, but never falls."""

    def __init__(
        self, pipeline: Pipeline, ledger: Ledger, share: float, past: Iterable[Ledger] = ()
    ) -> None:
        """`past` has the parts of the ledger, in the order that they were done."""
        self._weights = [stage.weight for stage in pipeline.stages]
        self._stages, self._ledger = pipeline.stages, ledger
        # Rows and seconds done at earlier readings, by stage and source.
        self._marks: dict[tuple[int, int], deque[tuple[int, float]]] = {}
        self._share, self._work_done = min(share, _NEARLY_ALL), ledger.seconds
        # The same for each whole stage that has a cache, from its start.
        self._history: dict[int, list[tuple[float, float]]] = {
            number: [(0, 0.0)] for number, stage in enumerate(pipeline.stages) if stage.cache_format
        }
        for part in past:
            for (stage, _), done in part.done.items():
                if marks := self._history.get(stage):
                    marks.append((marks[-1][0] + done.rows, marks[-1][1] + done.seconds))

    def read(
        self, pending: Sequence[int], source_rows: Sequence[int], in_hand: Sequence[float] = ()
    ) -> Progress:
        """`pending` lists the incomplete stages; `source_rows` are the first one's sizes.

        `in_hand` has the seconds of each unfinished task whose work a cache keeps.
        """
        done = self._ledger.seconds + sum(in_hand)
        if not pending:
            return Progress(1.0, len(self._weights), done, 0.0)
        left = self._work_left(pending, source_rows, in_hand)
        if left is not None and done > self._work_done:
            self._advance(done - self._work_done, left, guess=done / (done + left))
            self._work_done = done
        stage, doubt = pending[0], self._stages[pending[0]].warming.doubt
        rows = sum(self._ledger.ranges(stage, n).rows for n in range(len(source_rows)))
        is_late = rows > _MOST_ROWS * sum(source_rows)
        return Progress(self._share, stage, done, left, 1.0 if is_late else doubt)

    def _advance(self, work: float, left: float, guess: float) -> None:
        """New work takes its part of the rest: more if the share lags the guess, less if ahead."""
        pull = min(guess / self._share, 3.0) ** 2 if self._share else 1.0
        step = (1 - self._share) * work / (work + left)
        ceiling = max(guess, self._share + step)
        self._share = min(self._share + pull * step, ceiling, _NEARLY_ALL)

    def _work_left(
        self, pending: Sequence[int], source_rows: Sequence[int], in_hand: Sequence[float]
    ) -> float | None:
        stage, done = pending[0], self._ledger.seconds + sum(in_hand)
        if not source_rows and any(begun == stage for begun, _ in self._ledger.done):
            return None  # it is being resumed, and its sizes are not known yet
        weight, later = self._weights[stage], sum(self._weights[index] for index in pending[1:])
        earlier = sum(self._weights[index] for index in {*range(len(self._weights))} - {*pending})
        spent = sum(self._ledger.ranges(stage, n).seconds for n in range(len(source_rows)))
        expected = weight * (done - spent) / earlier if earlier and done > spent else None
        if stage in self._history:
            expected, left = None, self._cached_seconds_left(stage, source_rows, in_hand, expected)
        else:
            left = self._stage_seconds_left(stage, source_rows)
        if left is None:
            return expected and expected + later * done / earlier
        if expected and spent:
            # A stage's first rows meet cold caches, so at first its weight says more than they do.
            part = spent / (spent + left)
            trust = part / (part + _DOUBTFUL_PART * (1 - part) ** 4)
            left = trust * left + (1 - trust) * (1 - part) * expected
        if not (done and earlier + weight):
            return None
        return left + later * (done + left) / (earlier + weight)

    def _cached_seconds_left(
        self,
        stage: int,
        source_rows: Sequence[int],
        in_hand: Sequence[float],
        expected: float | None,
    ) -> float | None:
        done = [self._ledger.ranges(stage, source) for source in range(len(source_rows))]
        rows, spent = sum(d.rows for d in done), sum(d.seconds for d in done) + sum(in_hand)
        if not (spent and sum(source_rows)):
            return expected if self._stages[stage].warming.trust else None
        # A row in hand counts as half done, but many that began together have hardly begun.
        rows_begun = min(rows + min(max(len(in_hand), 1) / 2, rows + 0.5), sum(source_rows))
        marks = self._history[stage]
        while len(marks) > 1 and (marks[-1][0] >= rows_begun or marks[-1][1] > spent):
            marks.pop()
        left = warming.seconds_left(
            [*marks[1:], (rows_begun, spent)],
            sum(source_rows),
            self._stages[stage].warming,
            expected,
        )
        if rows_begun > 1.05 * marks[-1][0]:
            marks.append((rows_begun, spent))
        return left

    def _stage_seconds_left(self, stage: int, source_rows: Sequence[int]) -> float | None:
        """A source that has not been tried is taken to cost as much a row as the one before it."""
        left, untried = 0.0, 0
        cost = None
        for source, rows in enumerate(source_rows):
            done = self._ledger.ranges(stage, source)
            untried += max(rows - done.rows, 0)
            if done.rows:
                cost = self._recent_row_cost(stage, source, done)
            if cost is not None:
                left, untried = left + untried * cost, 0
        return None if cost is None else left

    def _recent_row_cost(self, stage: int, source: int, done: Ranges) -> float:
        """Over about the latter half of the rows done."""
        marks = self._marks.setdefault((stage, source), deque([(0, 0.0)]))
        if done.rows < marks[-1][0]:  # a lost rank's rows are to be done again
            marks = self._marks[stage, source] = deque([(0, 0.0)])
        if done.rows > 1.1 * marks[-1][0]:
            marks.append((done.rows, done.seconds))
        while 2 * marks[1][0] <= done.rows:
            marks.popleft()
        rows, seconds = marks[0]
        return (done.seconds - seconds) / (done.rows - rows)
