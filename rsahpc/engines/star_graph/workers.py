"""The tasks that follow the search: deleting elements, and evaluating graphs."""

from collections.abc import Mapping

import numpy as np

import rsahpc.native._star_graph as native

from ..protocol import Budget, Outcome, Worker
from ..table import Table
from ..vectors import vector_path
from . import assembly
from .calls import arguments, as_table, element, plain_errors, small_table
from .plan import StarPlan
from .tables import CENSUS, graphs_table


def deletion_worker(plan: StarPlan) -> Worker:
    def work(rows: Table, shared: Mapping[str, Table], budget: Budget) -> Outcome:
        with plain_errors():
            done, graphs = native.delete_elements(element(plan), *arguments(rows, budget))
        return Outcome(
            done, {graphs_table(size): as_table(found) for size, found in graphs.items()}
        )

    return work


def pass_worker(plan: StarPlan, largest: int, phi_sums: str) -> Worker:
    """Its one shared table, if any, holds the sums of the pass before."""
    order = plan.lowest_power(largest)
    evaluate = None

    def work(rows: Table, shared: Mapping[str, Table], budget: Budget) -> Outcome:
        nonlocal evaluate
        with plain_errors():
            if evaluate is None:
                q = assembly.q_in_s(plan, next(iter(shared.values()), None), order)
                clock = [[term % p for p in plan.primes] for term in assembly.clock(plan, q)]
                evaluate = native.Evaluator(
                    element(plan), order, largest, plan.primes, clock, vector_path()
                )
            done, slopes, bonds, clusters = evaluate(*arguments(rows, budget), budget.memory_bytes)
        tables = {phi_sums: small_table(np.column_stack([bonds, slopes.reshape(len(bonds), -1)]))}
        if largest == plan.order:
            tables[CENSUS] = small_table(np.outer(clusters, [0, 1]))
        return Outcome(done, tables)

    return work
