"""What each kind of task must hold, and how it shares out the rest of its memory."""

from typing import NamedTuple

from .plan import HierarchyPlan
from .tables import Tables

_LEAST_CACHE_BYTES = 8 << 20
_LEAST_TABLE_BYTES = 4 << 20
# Tables are emptied at the end of each task, so more than this is never filled.
_MOST_TABLE_BYTES = 256 << 20


class Needs(NamedTuple):
    fixed: int
    tables: int
    caches: int = 0

    @property
    def least(self) -> int:
        return sum(self)


def level_needs(tables: Tables, plan: HierarchyPlan) -> Needs:
    depth = plan.leaf_depth
    return Needs(
        tables.keys.kernel_bytes(depth), max(_LEAST_TABLE_BYTES, tables.keys.family_bytes(depth))
    )


def leaf_needs(tables: Tables, plan: HierarchyPlan, closed: int) -> Needs:
    depth = plan.top - closed
    fixed = tables.keys.kernel_bytes(depth) + tables.closures.bytes(plan.top, closed)
    levels = depth - plan.leaf_depth
    # The kernel divides half of the tables' memory equally between the levels.
    least = max(_LEAST_TABLE_BYTES, 2 * levels * tables.keys.family_bytes(depth)) if levels else 0
    return Needs(fixed, least, _LEAST_CACHE_BYTES)


def leaf_shares(tables: Tables, plan: HierarchyPlan, closed: int, limit: int) -> tuple[int, int]:
    """The bytes for the subproblems' tables, and those for the closure's caches."""
    needs = leaf_needs(tables, plan, closed)
    spare = max(0, limit - needs.least)
    for_tables = min(spare // 6, _MOST_TABLE_BYTES) if needs.tables else 0
    return needs.tables + for_tables, needs.caches + spare - for_tables
