"""The hierarchy as an engine: roots, then level by level to the leaves, then their subproblems."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import partial

from ...errors import InputError, SelfCheckError
from ...model.data import Model
from ..protocol import Plan, Stage
from ..table import Table
from .memory import leaf_needs, level_needs
from .plan import HierarchyPlan, make_plan
from .tables import tables_of
from .workers import TOTALS, LeafWorker, level_table, level_worker, root_worker, totals_layout

# The time to close a set, in units of the time to make its children.
_CLOSING_COST = 2.0
# How often a set below the leaves is met, in different tasks.
_REPEATS = 3.0


class HierarchyEngine:
    name = "hierarchy"

    def refusal(self, model: Model) -> str | None:
        return None

    def plan(self, model: Model, order: int, memory_bytes: int) -> Plan:
        return make_plan(tables_of(model), order).to_json()

    def least_memory(self, model: Model, plan: Plan) -> int:
        tables, depths = tables_of(model), HierarchyPlan.from_json(plan)
        leaves = leaf_needs(tables, depths, depths.closed_levels)
        return max(level_needs(tables, depths).least, leaves.least)

    def stages(self, model: Model, plan: Plan) -> Sequence[Stage]:
        tables, depths = tables_of(model), HierarchyPlan.from_json(plan)
        leaves, rows = depths.leaf_depth, depths.rows
        if tables.keys.key_digest(leaves) != depths.key_digest:
            raise InputError(
                "the checkpoint names its sets of sites in another way; resume it with the rsahpc "
                "that wrote it, or name another --checkpoints folder"
            )
        levels = [{level_table(d): layout} for d, layout in enumerate(tables.keys.layouts(leaves))]
        totals = {TOTALS: totals_layout(tables, depths)}
        below = sum(rows[leaves:-1]) + _CLOSING_COST * rows[-1]
        return [
            Stage("roots", (), levels[0], partial(root_worker, tables, depths)),
            *(
                Stage(
                    name=f"level {depth + 1}",
                    sources=(level_table(depth),),
                    outputs=levels[depth + 1] | totals,
                    start=partial(level_worker, tables, depths, depth),
                    weight=rows[depth],
                )
                for depth in range(leaves)
            ),
            Stage(
                name="leaf derivatives",
                sources=(level_table(leaves),),
                outputs=totals,
                start=partial(LeafWorker, tables, depths),
                weight=below * (_REPEATS if rows[leaves + 1 :] else 1),
            ),
        ]

    def result_tables(self, plan: Plan) -> Sequence[str]:
        return [TOTALS]

    def derivatives(
        self, model: Model, plan: Plan, tables: Mapping[str, Table]
    ) -> Sequence[Fraction]:
        depths, equations = HierarchyPlan.from_json(plan), tables_of(model).equations
        totals = dict(tables[TOTALS].items())
        found, sent = zip(*(totals.get((d,), (0, 0)) for d in range(depths.top + 1)), strict=True)
        due = [sum(root.weight for root in equations.roots), *sent[1 : depths.leaf_depth + 1]]
        for depth, weight in enumerate(due):
            if found[depth] != weight:
                raise SelfCheckError(
                    f"the sets at depth {depth} weigh {found[depth]}, but were sent {weight}"
                )
        return equations.derivatives(found)[: depths.order + 1]
