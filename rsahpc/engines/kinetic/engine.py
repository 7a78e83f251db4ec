"""The kinetic engine: roots, then level by level to the leaves, which are closed through a memo."""

from collections.abc import Mapping, Sequence
from functools import partial
from math import factorial

from ...errors import InputError, SelfCheckError
from ...model.data import Model
from ...model.observables import Variance
from ...terms import Term
from ..protocol import Plan, Stage, Warming
from ..table import Table
from .memory import least_bytes
from .plan import KineticPlan, make_plan
from .tables import ALL_SHORTCUTS, Shortcuts, equations_of, tables_of
from .workers import (
    MEMO_FORMAT,
    TOTALS,
    WEIGHTS,
    WEIGHTS_LAYOUT,
    LevelWorker,
    level_table,
    root_worker,
    totals_layout,
)

# Of the number of sets, from one level to the next.
_USUAL_GROWTH = 5.0
# From runs of half a minute. Levels that grow slowly, as on the chain, have sets with much in
# common, so the scale goes as this power of their growth.
_WARMING, _GROWTH_POWER = Warming(shape=0.48, scale=0.0022, doubt=2.0), 2.3


class KineticEngine:
    name = "kinetic"

    def __init__(self, shortcuts: Shortcuts = ALL_SHORTCUTS) -> None:
        self._shortcuts = shortcuts

    def refusal(self, model: Model) -> str | None:
        if isinstance(model.observable, Variance):
            return "it does not expand the variance"
        if model.precovered not in (0, 1):
            return "it starts from an empty or a full lattice, not from one that is partly covered"
        try:
            equations_of(model)
        except InputError as error:
            return str(error)
        return None

    def plan(self, model: Model, order: int, memory_bytes: int) -> Plan:
        return make_plan(tables_of(model, order)).to_json()

    def least_memory(self, model: Model, plan: Plan) -> int:
        chosen = KineticPlan.from_json(plan)
        return least_bytes(tables_of(model, chosen.order), chosen.leaf_depth)

    def stages(self, model: Model, plan: Plan) -> Sequence[Stage]:
        chosen = KineticPlan.from_json(plan)
        tables, leaves = tables_of(model, chosen.order), chosen.leaf_depth
        if tables.coordinates.key_digest() != chosen.key_digest:
            raise InputError(
                "the checkpoint names its sets of sites in another way; resume it with the rsahpc "
                "that wrote it, or name another --checkpoints folder"
            )
        levels = [{level_table(depth): tables.layout(depth)} for depth in range(leaves + 1)]
        weights = {WEIGHTS: WEIGHTS_LAYOUT}
        sums = weights | {TOTALS: totals_layout(tables)}
        return [
            Stage("roots", (), levels[0] | weights, partial(root_worker, tables), weight=1e-4),
            *(
                Stage(
                    name=f"level {depth + 1}" if depth < leaves else "leaf series",
                    sources=(level_table(depth),),
                    outputs=sums | levels[depth + 1] if depth < leaves else sums,
                    start=partial(LevelWorker, tables, self._shortcuts, leaves, depth),
                    weight=1e-2 if depth < leaves else 2,
                    output_weight=_USUAL_GROWTH**depth * tables.lanes * (depth < leaves),
                    cache_format="" if depth < leaves else MEMO_FORMAT,
                    warming=_WARMING._replace(rows_power=_GROWTH_POWER / max(leaves, 1)),
                )
                for depth in range(leaves + 1)
            ),
        ]

    def result_tables(self, plan: Plan) -> Sequence[str]:
        return [TOTALS, WEIGHTS]

    def derivatives(self, model: Model, plan: Plan, tables: Mapping[str, Table]) -> Sequence[Term]:
        for (depth,), (found, sent) in tables[WEIGHTS].items():
            if found != sent:
                raise SelfCheckError(
                    f"the sets at depth {depth} weigh {found}, but were sent {sent}"
                )
        order = KineticPlan.from_json(plan).order
        residues = tables_of(model, order).residues
        sums = [[0] * len(residues.lanes) for _ in range(order + 1)]
        for (depth, power), row in tables[TOTALS].items():
            for lane, value in enumerate(row):
                sums[depth + power][lane] += factorial(power) * value
        return [residues.derivative(n, row) for n, row in enumerate(sums)]
