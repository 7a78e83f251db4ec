"""The share of a run that is done, from the time that its rows took and the stages' weights."""

from collections.abc import Sequence
from dataclasses import dataclass

from .ledger import Ledger
from .pipeline import Pipeline


@dataclass(frozen=True)
class Progress:
    share: float = 0.0
    stage: int = 0
    # In seconds of one worker; None until there is something to go by.
    work_done: float = 0.0
    work_left: float | None = None


def estimate_progress(
    pipeline: Pipeline, ledger: Ledger, pending: Sequence[int], source_rows: Sequence[int]
) -> Progress:
    """`pending` lists the incomplete stages, and `source_rows` the sizes of the first's sources."""
    if not pending:
        return Progress(1.0, len(pipeline.stages), ledger.seconds, 0.0)
    stage = pending[0]
    weight = sum(stage.weight for stage in pipeline.stages)
    later = sum(pipeline.stages[index].weight for index in pending[1:])
    left = _stage_seconds_left(ledger, stage, source_rows)
    if left is None:
        later, left = later + pipeline.stages[stage].weight, 0.0
    if ledger.seconds == 0 or weight <= later:
        return Progress(0.0, stage, ledger.seconds)
    left += later * (ledger.seconds + left) / (weight - later)
    share = min(ledger.seconds / (ledger.seconds + left), 0.999)
    return Progress(share, stage, ledger.seconds, left)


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
