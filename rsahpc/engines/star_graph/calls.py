"""Calling the kernels: their arguments, their results as tables, and their errors as ours."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

import rsahpc.native._star_graph as native

from ...errors import RunError, SelfCheckError
from ..protocol import Budget
from ..table import Table
from .plan import StarPlan

NativeRows = tuple[NDArray[np.uint64], NDArray[np.int64]]
# A task's tally takes several times its rows: spare room, a hash index and the sorted copy.
_MEMORY_PER_OUTPUT_BYTE = 6


@contextmanager
def plain_errors() -> Iterator[None]:
    try:
        yield
    except native.CheckFailed as error:
        raise SelfCheckError(str(error)) from None
    except native.LimitReached as error:
        raise RunError(str(error)) from None


def element(plan: StarPlan) -> Any:
    return native.Element.BOND if plan.dimers else native.Element.SITE


def arguments(rows: Table, budget: Budget) -> tuple[Any, ...]:
    output_bytes = min(budget.output_bytes, budget.memory_bytes // _MEMORY_PER_OUTPUT_BYTE)
    limits = native.Budget(budget.seconds, output_bytes, budget.stop)
    return rows.keys, rows.values.view(np.int64).reshape(-1), limits


def as_table(rows: NativeRows) -> Table:
    keys, values = rows
    return Table(keys.reshape(len(values), -1), values.view(np.uint64).reshape(-1, 1, 1))


def joined(parts: list[NativeRows], sign: int) -> Table:
    keys, values = (np.concatenate(column) for column in zip(*parts, strict=True))
    keys = keys.reshape(len(values), -1)
    order = np.lexsort(keys.T[::-1])
    return as_table((keys[order], sign * values[order]))


def small_table(by_size: NDArray[np.int64]) -> Table:
    sizes = np.flatnonzero(by_size.any(axis=1))
    return Table(sizes.astype(np.uint64)[:, None], by_size[sizes].view(np.uint64)[:, :, None])
