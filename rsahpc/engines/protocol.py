"""What the runtime asks of an engine. Engines know nothing of MPI, files or terminals.

Stages run in order. A table is the sum of all the rows that earlier stages emitted under its name:
equal keys add, and a row whose values are all zero is dropped. That sum must not depend on how the
rows were cut into tasks, so that any range of any stage can be done again on its own.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from rsahpc.native._cache import SharedCache

from ..model.data import Model
from ..terms import Term
from .table import Layout, Table

# JSON values, frozen in the checkpoint at the first start.
Plan = Mapping[str, Any]


class NodeMemory(NamedTuple):
    """A file that the ranks of a node may all map. It starts as zeros and lasts for one start."""

    descriptor: int
    size: int
    # How many ranks have it open.
    ranks: int = 1
    # What a cache holds from another epoch counts as absent.
    epoch: int = 0


NO_NODE_MEMORY = NodeMemory(descriptor=-1, size=0)


@dataclass(frozen=True)
class Budget:
    """What one task may spend."""

    # Return after the first row that ends later than this.
    seconds: float
    # All that the engine may hold on this rank: caches, work space and the tables it returns.
    memory_bytes: int
    # Return after the first row that takes the output past this.
    output_bytes: int
    # One byte that another thread sets. Return within a second, dropping the row in hand.
    stop: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(1, np.uint8))
    # For a cache only. Each rank gives part of its `memory_bytes` to it, and uses the whole.
    node_memory: NodeMemory = NO_NODE_MEMORY


@dataclass(frozen=True)
class Outcome:
    """The contribution of the first `rows_done` rows: at least one, unless told to stop."""

    rows_done: int
    tables: Mapping[str, Table]
    # What a cache would need to hold all that this worker has worked out so far.
    cache_bytes: int = 0
    # This rank's part of the node's memory that is in use.
    shared_bytes: int = 0


# (rows, shared tables, budget). It may keep a cache between calls, and releases the GIL.
Worker = Callable[[Table, Mapping[str, Table], Budget], Outcome]


class CachingWorker(Protocol):
    """The runtime saves what it stores in its cache, and loads that at a start and on other nodes.

    So a record must mean the same on any rank and with any memory.
    """

    def __call__(self, rows: Table, shared: Mapping[str, Table], budget: Budget, /) -> Outcome: ...

    def cache(self, budget: Budget) -> SharedCache:
        """The same at every call. The first may come before any task."""


class Warming(NamedTuple):
    """With a cache, the time for a part f of a stage's rows goes as 1 − exp(−(f/a)^shape)."""

    shape: float = 1.0
    # a = scale · rows^rows_power
    scale: float = 100.0
    rows_power: float = 0.0
    # How far the stage's weight tells its time, from 0 to 1.
    trust: float = 0.0
    # The factor by which the time left may be off until most rows are done.
    doubt: float = 1.0


@dataclass(frozen=True)
class Stage:
    name: str
    # Tables of one layout, whose rows are dealt one table after another. A task's rows come from
    # one table. With no source, the stage gets one row with key (0,) and value 1.
    sources: tuple[str, ...]
    outputs: Mapping[str, Layout]
    # Called on each rank when it first meets the stage; the worker is dropped when it leaves.
    start: Callable[[], Worker]
    # Small tables that every task gets whole.
    shared: tuple[str, ...] = ()
    # The stage's expected time, relative to the other stages'. In seconds, if `auto` compares it.
    weight: float = 1.0
    # The expected size of its output, relative to other orders' too. 0 if the plan cannot tell.
    output_weight: float = 0.0
    # If its worker is a CachingWorker: a name for the form of the records, which changes with it.
    cache_format: str = ""
    warming: Warming = field(default_factory=Warming)
    # With no source: it gets this many rows, with the keys (0,), (1,), … A later start may ask for
    # more or for fewer, and keeps those that are done. So only the result may read its output.
    numbered_rows: int = 0


class Engine(Protocol):
    @property
    def name(self) -> str: ...

    def refusal(self, model: Model) -> str | None:
        """Why this engine cannot do the model, or None if it can."""

    def plan(self, model: Model, order: int, memory_bytes: int) -> Plan:
        """Quick. Raises InputError past the engine's limits."""

    def least_memory(self, model: Model, plan: Plan) -> int:
        """The smallest `Budget.memory_bytes` that the plan can run with."""

    def stages(self, model: Model, plan: Plan) -> Sequence[Stage]: ...

    def result_tables(self, plan: Plan) -> Sequence[str]:
        """The small tables that `derivatives` reads."""

    def derivatives(self, model: Model, plan: Plan, tables: Mapping[str, Table]) -> Sequence[Term]:
        """The observable's t-derivatives from n = 0. Raises SelfCheckError if in doubt."""
