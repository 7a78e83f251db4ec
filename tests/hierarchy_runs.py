"""Runs the hierarchy engine in memory, with its depths and budget set by the test."""

from rsahpc.engines.hierarchy import ENGINE
from rsahpc.engines.hierarchy.plan import make_plan
from rsahpc.engines.hierarchy.tables import tables_of
from rsahpc.engines.protocol import Budget
from rsahpc.runtime.in_memory import result_tables

MIB = 1 << 20


def plan_of(model, order, leaves=None, closed=None):
    return make_plan(tables_of(model), order, leaves, closed).to_json()


def series(model, order, leaves=None, closed=None, memory=None, seconds=1.0, output=MIB):
    plan = plan_of(model, order, leaves, closed)
    budget = Budget(seconds, memory or ENGINE.least_memory(model, plan), output)
    return list(ENGINE.derivatives(model, plan, result_tables(ENGINE, model, plan, budget)))
