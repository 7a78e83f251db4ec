"""Chooses the depth of the leaves, and the atoms of the recursion below them."""

from dataclasses import asdict, dataclass, replace
from itertools import accumulate
from math import sqrt

from ...errors import InputError
from ...model.data import Model
from ..protocol import Plan
from .atoms import Atoms, Recursion
from .hierarchy import Hierarchy, hierarchy_of
from .level_sizes import LevelSizes, level_sizes
from .pilot import SECONDS_FOR_EACH, Cost, recursion_cost

FORMAT = 2
MOST_ORDER = 500
# The master sums the leaves and keeps them on disk.
_MOST_LEAF_BYTES = 2 << 30
# A level's sets are each met once, which spares the recursion some work. That pays until they are
# this share of its sets, or take this share of its time to list. If the memo will not fit, and
# sets are worked out again and again, it pays further.
_LEAF_SHARE, _LISTING_SHARE = 0.1, 0.06
# To make a set's children, for each unit of `_effort`: see `make fit-costs`.
PARENT_SECONDS = 1.9e-7
_LEAF_SECONDS = 4 * SECONDS_FOR_EACH[0]  # its own look-up, and those of rule 1
_STAGE_SECONDS = 0.0002
# No pilot could save a run this short its own time.
_SHORT_SECONDS = 0.02
# The levels are counted up to so many rows, or to more if that takes a small share of the run.
_FEW_ROWS, _MORE_ROWS, _COUNTING_SHARE = 200, 3000, 0.01


@dataclass(frozen=True)
class HierarchyPlan:
    order: int
    # The last level: the order, or one less for an observable that is an integral.
    top: int
    leaf_depth: int
    # Says which sets the keys stand for.
    key_digest: str
    atoms: Atoms
    # Expected: the time spent on each level's rows, the memo's size, and that of a record.
    seconds: tuple[float, ...]
    memo_bytes: int
    record_words: int

    def to_json(self) -> Plan:
        atoms = {"atoms": self.atoms.kind, "closed": self.atoms.closed}
        return {"format": FORMAT, **asdict(self), **atoms, "seconds": list(self.seconds)}

    @classmethod
    def from_json(cls, model: Model, plan: Plan) -> "HierarchyPlan":
        fields = {**plan, "seconds": tuple(plan["seconds"])}
        if (form := fields.pop("format")) == 1:
            # Its leaves were summed by another method, which left nothing of its own on disk.
            made = make_plan(model, plan["order"], 1 << 30, plan["leaf_depth"])
            return replace(made, key_digest=plan["key_digest"])
        if form != FORMAT:
            raise InputError("the checkpoint's plan is from a newer rsahpc; resume it with that")
        fields["atoms"] = Atoms(plan["atoms"] == "placements", fields.pop("closed"))
        return cls(**fields)


def make_plan(
    model: Model,
    order: int,
    memory_bytes: int,
    leaf_depth: int | None = None,
    atoms: Atoms | None = None,
) -> HierarchyPlan:
    """The depth and the atoms are chosen unless given."""
    if order > MOST_ORDER:
        raise InputError(f"the hierarchy engine stops at order {MOST_ORDER}, and this is {order}")
    hierarchy = hierarchy_of(model, order)
    top = max(1, order - hierarchy.equations.integrals)
    Recursion(hierarchy, Atoms(), 0, top).check_size()
    sizes = level_sizes(hierarchy, top - 1, _FEW_ROWS)
    listing = _listing_seconds(hierarchy, sizes, top)
    rival, cost = sum(listing), None
    is_worth_it = rival > _SHORT_SECONDS if leaf_depth is None else leaf_depth < top - 1
    if top > 2 and is_worth_it:
        cost = recursion_cost(hierarchy, top, rival)
    counting = _MORE_ROWS * PARENT_SECONDS * _parent_effort(hierarchy, top // 2)
    if counting < _COUNTING_SHARE * min(rival, cost.seconds if cost else rival):
        sizes = level_sizes(hierarchy, top - 1, _MORE_ROWS)
        listing = _listing_seconds(hierarchy, sizes, top)
    depth, cost = _leaves(hierarchy, sizes, listing, cost, memory_bytes, leaf_depth)
    return HierarchyPlan(
        order,
        top,
        depth,
        hierarchy.keys.key_digest(depth),
        atoms or cost.atoms,
        tuple(float(f"{seconds:.3g}") for seconds in [*listing[:depth], cost.seconds]),
        int(min(cost.memo_bytes, 1 << 50)),
        cost.record_words,
    )


def _leaves(
    hierarchy: Hierarchy,
    sizes: LevelSizes,
    listing: list[float],
    cost: Cost | None,
    memory_bytes: int,
    given: int | None,
) -> tuple[int, Cost]:
    """Their depth, and the cost of all below them."""
    last, before = len(listing) - 1, [0.0, *accumulate(listing)]
    stored = [
        depth
        for depth, layout in enumerate(hierarchy.keys.layouts(last))
        if sizes.rows(depth) * layout.row_bytes <= _MOST_LEAF_BYTES
        and hierarchy.keys.has_keys(depth)
    ]
    depth = max(stored, default=0) if given is None else min(given, last)
    # With few sets, as on the chain, it is quickest to list them all.
    if cost is None or (given is None and depth == last and before[-1] < cost.seconds):
        memo_bytes = 64 * sizes.rows(last) * (depth < last)
        return depth, Cost(Atoms(), before[-1] - before[depth], sizes.rows(last), memo_bytes, 4)
    if given is None:
        more = sqrt(max(1.0, cost.memo_bytes / memory_bytes))
        paying = (
            above
            for above in range(depth + 1)
            if sizes.rows(above) * _doubt(sizes, above) <= more * _LEAF_SHARE * cost.sets
            and before[above] <= more * _LISTING_SHARE * cost.seconds
        )
        depth = max([min(1, depth), *paying])
    leaves = 2 * _LEAF_SECONDS * sizes.rows(depth)
    return depth, cost._replace(seconds=cost.seconds + leaves)


def _doubt(sizes: LevelSizes, depth: int) -> float:
    """Levels that grow fast are counted only near the root, and one too many costs dear."""
    return max(1.0, sizes.rows(depth + 1) / sizes.rows(depth) / 5)


def _listing_seconds(hierarchy: Hierarchy, sizes: LevelSizes, top: int) -> list[float]:
    """For the rows of each level, if all are listed. Those of the last only add up their rates."""
    each = [PARENT_SECONDS * _parent_effort(hierarchy, depth) for depth in range(top - 1)]
    each.append(_LEAF_SECONDS + PARENT_SECONDS / 10 * _effort(hierarchy, top - 1))
    return [_STAGE_SECONDS + seconds * sizes.rows(depth) for depth, seconds in enumerate(each)]


def _parent_effort(hierarchy: Hierarchy, depth: int) -> float:
    """Each child is tried under every symmetry."""
    return (1 + len(hierarchy.keys.links.symmetries) / 100) * _effort(hierarchy, depth)


def _effort(hierarchy: Hierarchy, depth: int) -> float:
    """For one set: its terms, and more if each adds many sites."""
    equations = hierarchy.equations
    return equations.most_placements(depth) * sqrt(max(1, equations.most_added))
