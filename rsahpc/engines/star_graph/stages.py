"""The stages of a run: search, a second search as audit, subgraphs size by size, then passes."""

from collections.abc import Iterator
from functools import partial

from ...model.data import Lattice
from ..protocol import Stage
from ..table import Layout
from . import workers
from .assembly import totals_layout
from .plan import StarPlan
from .workers import AUDIT, CENSUS, CENSUS_LAYOUT, graphs_table

# The largest sizes of the last pass are stages of their own, whose rows cost about the same.
_SEPARATE_SIZES = 3


def totals_table(largest: int) -> str:
    return f"totals-{largest}"


def all_stages(lattice: Lattice, plan: StarPlan) -> list[Stage]:
    return [
        *_search_stages(lattice, plan, audit=False),
        *_search_stages(lattice, plan, audit=True),
        Stage("compare searches", (AUDIT,), {}, workers.audit_worker, weight=1e-9),
        *_deletion_stages(plan),
        *_pass_stages(plan),
    ]


def _graph_tables(plan: StarPlan, largest: int) -> dict[str, Layout]:
    sizes = range(plan.girth, largest + 1)
    return {graphs_table(size): Layout(plan.name_words, 1) for size in sizes}


def _search_stages(lattice: Lattice, plan: StarPlan, audit: bool) -> Iterator[Stage]:
    name, depths = ("audit", plan.audit_depths) if audit else ("search", plan.prefix_depths)
    found = {AUDIT: Layout(plan.name_words, 1)}
    if not audit:
        found |= {**_graph_tables(plan, plan.order), CENSUS: CENSUS_LAYOUT}
    weight = _search_weight(plan) * (0.05 if audit else 1)
    for start, end in zip([0, *depths], [*depths, None], strict=True):
        prefixes = f"{name}-prefixes-{end}"
        yield Stage(
            name=f"{name} to depth {end}" if end else name,
            sources=(f"{name}-prefixes-{start}",) if start else (),
            outputs=found | ({prefixes: workers.prefix_layout(end)} if end else {}),
            start=partial(workers.search_worker, lattice, plan, audit, (start, end), prefixes),
            weight=weight * (1e-3 if end else 1),
        )


def _deletion_stages(plan: StarPlan) -> Iterator[Stage]:
    for size in range(plan.order, plan.girth, -1):
        yield Stage(
            name=f"subgraphs of size {size}",
            sources=(graphs_table(size),),
            outputs=_graph_tables(plan, size - 1),
            start=partial(workers.deletion_worker, plan),
            weight=0.1 * _share(plan, size),
        )


def _pass_stages(plan: StarPlan) -> Iterator[Stage]:
    for before, largest in zip([None, *plan.passes], plan.passes, strict=False):
        sizes = list(range(plan.girth, largest + 1))
        groups, outputs = [sizes], {totals_table(largest): totals_layout(plan, largest)}
        if largest == plan.order:
            groups = [sizes[:-_SEPARATE_SIZES], *([size] for size in sizes[-_SEPARATE_SIZES:])]
            outputs[CENSUS] = CENSUS_LAYOUT
        for group in filter(None, groups):
            yield Stage(
                name=f"order {largest}, graphs {'up to' if group[1:] else 'of'} size {group[-1]}",
                sources=tuple(map(graphs_table, group)),
                outputs=outputs,
                start=partial(workers.pass_worker, plan, largest, totals_table(largest)),
                shared=(totals_table(before),) if before else (),
                weight=sum(_share(plan, size) for size in group),
            )


def _share(plan: StarPlan, size: int) -> float:
    """Roughly the part of the last pass that is spent on one size."""
    growth = max(1.5, 0.68 * plan.coordination)
    return float((1 - 1 / growth) * growth ** (size - plan.order))


def _search_weight(plan: StarPlan) -> float:
    """Without symmetry the search is most of a run."""
    return 0.1 if plan.planar else 20.0
