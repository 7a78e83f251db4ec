"""The tasks of each kind of stage: tables in, a kernel, tables out."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

import rsahpc.native._star_graph as native

from ...errors import RunError, SelfCheckError
from ...model.data import Lattice
from ..protocol import Budget, Outcome, Worker
from ..table import Layout, Table
from . import assembly
from .patch import Patch, build_patch, ranks, stars_of, summits
from .plan import StarPlan
from .planar import planar_map

AUDIT = "audit"  # the first search's counts less the second's, so empty if they agree
CENSUS = "census"  # by size: the clusters that the search found, and those that were evaluated
CENSUS_LAYOUT = Layout(1, 2)

NativeRows = tuple[NDArray[np.uint64], NDArray[np.int64]]
# A task's tally takes several times its rows: spare room, a hash index and the sorted copy.
_MEMORY_PER_OUTPUT_BYTE = 6


def graphs_table(size: int) -> str:
    return f"graphs-{size}"


def prefix_layout(depth: int) -> Layout:
    return Layout((depth + 3) // 4, 1)


def general_search(lattice: Lattice, largest: int, plain: bool = False) -> Callable[..., Any]:
    """The plain search goes through the sites in another order, and prunes by no heights."""
    patch = build_patch(stars_of(lattice), largest)
    heights = [] if plain else summits(patch, native.HEIGHTS)
    order = ranks(patch, backwards=plain)
    search: Callable[..., Any] = native.GeneralSearch(_native(patch), lattice.sites, order, heights)
    return search


def planar_search(lattice: Lattice, largest: int) -> Callable[..., Any]:
    drawn = planar_map(lattice)
    if drawn is None:
        raise RunError("the plan asks for the planar search, but the lattice is not planar")
    patch = build_patch(drawn.stars, largest)
    numbers = patch.coordinates[:, -1].tolist()
    search: Callable[..., Any] = native.PlanarSearch(
        _native(patch), numbers, drawn.letters, drawn.turns, drawn.mirrors, drawn.rotations
    )
    return search


def search_worker(
    lattice: Lattice, plan: StarPlan, audit: bool, depths: tuple[int, int | None], prefixes: str
) -> Worker:
    largest = plan.audit_size if audit else plan.order
    if plan.planar and not audit:
        search = planar_search(lattice, largest)
    else:
        search = general_search(lattice, largest, plain=audit and not plan.planar)
    start, end = depths
    stage = native.SearchStage(_element(plan), largest, plan.name_words, start, end or largest + 2)

    def work(rows: Table, shared: Mapping[str, Table], budget: Budget) -> Outcome:
        try:
            with _plain_errors():
                done, graphs, handed_on, clusters = search(stage, *_arguments(rows, budget))
        except native.Interrupted:
            return Outcome(0, {})
        tables = {prefixes: _table(handed_on)} if len(handed_on[1]) else {}
        audited = [found for size, found in graphs.items() if size <= plan.audit_size]
        if audited:
            tables[AUDIT] = _joined(audited, sign=-1 if audit else 1)
        if not audit:
            tables |= {graphs_table(size): _table(found) for size, found in graphs.items()}
            tables[CENSUS] = _small_table(np.outer(clusters, [1, 0]))
        return Outcome(done, tables)

    return work


def audit_worker() -> Worker:
    def work(rows: Table, shared: Mapping[str, Table], budget: Budget) -> Outcome:
        raise SelfCheckError("two independent searches count the clusters differently")

    return work


def deletion_worker(plan: StarPlan) -> Worker:
    def work(rows: Table, shared: Mapping[str, Table], budget: Budget) -> Outcome:
        with _plain_errors():
            done, graphs = native.delete_elements(_element(plan), *_arguments(rows, budget))
        return Outcome(done, {graphs_table(size): _table(found) for size, found in graphs.items()})

    return work


def pass_worker(plan: StarPlan, largest: int, totals: str) -> Worker:
    """Its one shared table, if any, holds the totals of the pass before."""
    order = plan.lowest_power(largest)
    evaluate = None

    def work(rows: Table, shared: Mapping[str, Table], budget: Budget) -> Outcome:
        nonlocal evaluate
        with _plain_errors():
            if evaluate is None:
                q = assembly.q_in_s(plan, next(iter(shared.values()), None), order)
                clock = [[term % p for p in plan.primes] for term in assembly.clock(plan, q)]
                evaluate = native.Evaluator(
                    _element(plan), order, largest, plan.primes, clock, vector_path()
                )
            done, slopes, bonds, clusters = evaluate(*_arguments(rows, budget), budget.memory_bytes)
        tables = {totals: _small_table(np.column_stack([bonds, slopes.reshape(len(bonds), -1)]))}
        if largest == plan.order:
            tables[CENSUS] = _small_table(np.outer(clusters, [0, 1]))
        return Outcome(done, tables)

    return work


def vector_path() -> str:
    """The fastest that this processor has, unless RSAHPC_VECTORS names another."""
    paths: list[str] = native.vector_paths()
    asked = os.environ.get("RSAHPC_VECTORS") or paths[0]
    if asked not in paths:
        raise RunError(f"RSAHPC_VECTORS is {asked!r}, but this processor has {', '.join(paths)}")
    return asked


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except native.CheckFailed as error:
        raise SelfCheckError(str(error)) from None
    except native.LimitReached as error:
        raise RunError(str(error)) from None


def _element(plan: StarPlan) -> Any:
    return native.Element.BOND if plan.dimers else native.Element.SITE


def _native(patch: Patch) -> Any:
    return native.Patch(patch.neighbours.shape[1], patch.neighbours.ravel(), patch.back.ravel())


def _arguments(rows: Table, budget: Budget) -> tuple[Any, ...]:
    output_bytes = min(budget.output_bytes, budget.memory_bytes // _MEMORY_PER_OUTPUT_BYTE)
    limits = native.Budget(budget.seconds, output_bytes, budget.stop)
    return rows.keys, rows.values.view(np.int64).reshape(-1), limits


def _table(rows: NativeRows) -> Table:
    keys, values = rows
    return Table(keys.reshape(len(values), -1), values.view(np.uint64).reshape(-1, 1, 1))


def _joined(parts: list[NativeRows], sign: int) -> Table:
    keys, values = (np.concatenate(column) for column in zip(*parts, strict=True))
    keys = keys.reshape(len(values), -1)
    order = np.lexsort(keys.T[::-1])
    return _table((keys[order], sign * values[order]))


def _small_table(by_size: NDArray[np.int64]) -> Table:
    sizes = np.flatnonzero(by_size.any(axis=1))
    return Table(sizes.astype(np.uint64)[:, None], by_size[sizes].view(np.uint64)[:, :, None])
