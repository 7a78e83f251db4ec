"""The share of a run that is done, from the time that its rows took and the stages' weights."""

from collections.abc import Sequence
from dataclasses import dataclass

from .ledger import Ledger
from .pipeline import Pipeline

_NEARLY_ALL = 0.999


@dataclass(frozen=True)
class Progress:
    share: float = 0.0
    stage: int = 0
    # In seconds of one worker; None until there is something to go by.
    work_done: float = 0.0
    work_left: float | None = None


class Gauge:
    """The work left is the best guess of the moment. The share follows it, but never falls."""

    def __init__(self, pipeline: Pipeline, ledger: Ledger, share: float) -> None:
        self._weights = [stage.weight for stage in pipeline.stages]
        self._ledger = ledger
        self._share, self._work_done = min(share, _NEARLY_ALL), ledger.seconds

    def read(self, pending: Sequence[int], source_rows: Sequence[int]) -> Progress:
        """`pending` lists the incomplete stages; `source_rows` are the first one's sizes."""
        done = self._ledger.seconds
        if not pending:
            return Progress(1.0, len(self._weights), done, 0.0)
        left = self._work_left(pending, source_rows)
        if left is not None and done > self._work_done:
            self._advance(done - self._work_done, left, guess=done / (done + left))
            self._work_done = done
        return Progress(self._share, pending[0], done, left)

    def _advance(self, work: float, left: float, guess: float) -> None:
        """New work takes its part of the rest: more if the share lags the guess, less if ahead."""
        pull = min(guess / self._share, 3.0) ** 2 if self._share else 1.0
        step = (1 - self._share) * work / (work + left)
        ceiling = max(guess, self._share + step)
        self._share = min(self._share + pull * step, ceiling, _NEARLY_ALL)

    def _work_left(self, pending: Sequence[int], source_rows: Sequence[int]) -> float | None:
        done, whole = self._ledger.seconds, sum(self._weights)
        later = sum(self._weights[stage] for stage in pending[1:])
        left = _stage_seconds_left(self._ledger, pending[0], source_rows)
        if left is None:
            later, left = later + self._weights[pending[0]], 0.0
        if done == 0 or whole <= later:
            return None
        return left + later * (done + left) / (whole - later)


def _stage_seconds_left(ledger: Ledger, stage: int, source_rows: Sequence[int]) -> float | None:
    """A source that has not been tried is taken to cost as much a row as the one before it."""
    left, untried = 0.0, 0
    cost = None
    for source, rows in enumerate(source_rows):
        done = ledger.ranges(stage, source)
        untried += max(rows - done.rows, 0)
        if done.rows:
            cost = done.seconds / done.rows
        if cost is not None:
            left, untried = left + untried * cost, 0
    return None if cost is None else left
