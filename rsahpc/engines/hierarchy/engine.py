"""The hierarchy as an engine: roots, then level by level to the leaves, then their derivatives."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import partial

from ...errors import SelfCheckError
from ...model.data import Model
from ...model.kinds import kinetic_features
from ..protocol import Plan, Stage, Warming
from ..table import Table
from .footprint import least_bytes
from .hierarchy import Hierarchy, hierarchy_of
from .plan import HierarchyPlan, make_plan
from .workers import (
    WEIGHT_SUMS,
    LeafWorker,
    level_table,
    level_worker,
    memo_format,
    root_worker,
    sums_layout,
)

# From runs of a minute or two: the first hundredth of the leaves takes a third of the time.
_WARMING = Warming(shape=0.38, scale=4.0, trust=0.75)


class HierarchyEngine:
    name = "hierarchy"

    def refusal(self, model: Model) -> str | None:
        if features := kinetic_features(model):
            return f"it takes particles that only land, at fixed rates, and not {features[0]}"
        if model.symbol:
            return f"it takes numbers, and not the symbolic parameter {model.symbol}"
        return None

    def plan(self, model: Model, order: int, memory_bytes: int) -> Plan:
        return make_plan(model, order, memory_bytes).to_json()

    def least_memory(self, model: Model, plan: Plan) -> int:
        return least_bytes(*_opened(model, plan))

    def stages(self, model: Model, plan: Plan) -> Sequence[Stage]:
        hierarchy, depths = _opened(model, plan)
        leaves = depths.leaf_depth
        hierarchy.keys.check_digest(leaves, depths.key_digest)
        levels = [
            {level_table(d): layout} for d, layout in enumerate(hierarchy.keys.layouts(leaves))
        ]
        sums = {WEIGHT_SUMS: sums_layout(hierarchy, depths)}
        return [
            Stage("roots", (), levels[0], partial(root_worker, hierarchy, depths), weight=1e-4),
            *(
                Stage(
                    name=f"level {depth + 1}",
                    sources=(level_table(depth),),
                    outputs=levels[depth + 1] | sums,
                    start=partial(level_worker, hierarchy, depths, depth),
                    weight=depths.seconds[depth],
                    output_weight=depths.seconds[depth],
                )
                for depth in range(leaves)
            ),
            Stage(
                name="leaf derivatives",
                sources=(level_table(leaves),),
                outputs=sums,
                start=partial(LeafWorker, hierarchy, depths),
                weight=depths.seconds[leaves],
                cache_format=memo_format(depths),
                warming=_WARMING,
            ),
        ]

    def result_tables(self, plan: Plan) -> Sequence[str]:
        return [WEIGHT_SUMS]

    def derivatives(
        self, model: Model, plan: Plan, tables: Mapping[str, Table]
    ) -> Sequence[Fraction]:
        (equations, *_), depths = _opened(model, plan)
        sums = dict(tables[WEIGHT_SUMS].items())
        found, sent = zip(*(sums.get((d,), (0, 0)) for d in range(depths.top + 1)), strict=True)
        due = [sum(root.weight for root in equations.roots), *sent[1 : depths.leaf_depth + 1]]
        for depth, weight in enumerate(due):
            if found[depth] != weight:
                raise SelfCheckError(
                    f"the sets at depth {depth} weigh {found[depth]}, but were sent {weight}"
                )
        return equations.derivatives(found)[: depths.order + 1]


def _opened(model: Model, plan: Plan) -> tuple[Hierarchy, HierarchyPlan]:
    depths = HierarchyPlan.from_json(model, plan)
    return hierarchy_of(model, depths.order), depths
