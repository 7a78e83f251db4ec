"""Chooses the depths of the three levels, from a short pilot run."""

from dataclasses import asdict, dataclass

import numpy as np

from ...errors import InputError
from ..protocol import Plan
from ..table import Table
from .tables import Tables

FORMAT = 1
MOST_ORDER = 500
# Leaves cost less with each level that is closed, and patterns more. Over lattices and particles
# alike, the sum is least near this share of the order.
_CLOSED_SHARE = 0.385
# The master sums the leaves and keeps them on disk. Below this, ranks work on their own.
_MOST_LEAF_BYTES = 2 << 30
_PILOT_ROWS = 4000
_PILOT_SECONDS = 0.5
_PILOT_BYTES = 8 << 20


@dataclass(frozen=True)
class HierarchyPlan:
    order: int
    # The deepest level: the order, but for an observable that is an integral.
    top: int
    leaf_depth: int
    # Where the caches prove too small, a rank closes fewer. That changes no result.
    closed_levels: int
    # Expected, for each depth down to the closed levels.
    rows: tuple[float, ...]
    # Says which sets the keys stand for.
    key_digest: str

    def to_json(self) -> Plan:
        return {"format": FORMAT, **asdict(self), "rows": list(self.rows)}

    @classmethod
    def from_json(cls, plan: Plan) -> "HierarchyPlan":
        fields = {**plan, "rows": tuple(plan.get("rows", ()))}
        if fields.pop("format") != FORMAT:
            raise InputError(
                "the checkpoint's plan was made by a newer rsahpc; resume it with that"
            )
        return cls(**fields)


def make_plan(
    tables: Tables, order: int, leaf_depth: int | None = None, closed_levels: int | None = None
) -> HierarchyPlan:
    """The two depths are chosen unless given, and are cut down to what the kernel takes."""
    if order > MOST_ORDER:
        raise InputError(f"the hierarchy engine stops at order {MOST_ORDER}, and this is {order}")
    top = max(1, order - tables.equations.integrals)
    closed = tables.closures.most_levels(top, closed_levels or max(1, round(_CLOSED_SHARE * top)))
    rows = _expected_rows(tables, top - closed)
    if leaf_depth is None:
        sizes = zip(rows, tables.keys.layouts(top - closed), strict=True)
        fitting = (n * layout.row_bytes <= _MOST_LEAF_BYTES for n, layout in sizes)
        leaf_depth = sum(fitting) - 1
    leaf_depth = min(leaf_depth, top - closed)
    return HierarchyPlan(order, top, leaf_depth, closed, rows, tables.keys.key_digest(leaf_depth))


def _expected_rows(tables: Tables, depth: int) -> tuple[float, ...]:
    """Counts the first levels, and goes on at their last rate of growth."""
    kernel = tables.keys.kernel(depth, depth)
    level = tables.keys.roots(kernel)
    rows, growth = [float(len(level))], 1.0
    never = np.zeros(1, np.uint8)
    while len(rows) <= depth and 0 < len(level) * growth < _PILOT_ROWS:
        done, keys, weights, _, _ = kernel.push(
            level.keys, level.values, len(rows) - 1, _PILOT_BYTES, _PILOT_SECONDS, 1 << 62, never
        )
        growth = max(1.0, len(keys) / done)
        rows.append(float(round(len(level) * growth)))
        if done < len(level):
            break
        level = Table(keys, weights)
    while len(rows) <= depth:
        rows.append(float(f"{min(rows[-1] * growth, 1e200):.3g}"))
    return tuple(rows)
