"""Engines turn a model into stages of tasks, and their results into a series."""

from importlib import import_module
from typing import TYPE_CHECKING

from ..errors import InputError

if TYPE_CHECKING:
    from ..model.data import Model
    from .protocol import Engine

# Fastest first. Modules are imported on demand.
_MODULES = {"star-graph": ".star_graph", "hierarchy": ".hierarchy"}
ENGINE_NAMES = tuple(_MODULES)


def engine_named(name: str) -> "Engine":
    if name not in _MODULES:
        raise InputError(f"unknown engine {name!r}; choose from auto, {', '.join(ENGINE_NAMES)}")
    engine: Engine = import_module(_MODULES[name], __name__).ENGINE
    return engine


def choose_engine(name: str, model: "Model", order: int) -> tuple["Engine", str]:
    """The engine of that name if it takes the model; for `auto`, the fastest that can do the run.

    Also returns why `auto` picked it, or nothing if it was asked for.
    """
    reason = ""
    if name == "auto":
        fast, general = ENGINE_NAMES
        objection = _objection(engine_named(fast), model, order)
        if objection is None:
            return engine_named(fast), "the fastest that takes this model"
        name, reason = general, f"{fast} cannot do this run: {objection}"
    engine = engine_named(name)
    if refusal := engine.refusal(model):
        raise InputError(f"the {engine.name} engine cannot do this model: {refusal}")
    return engine, reason


def _objection(engine: "Engine", model: "Model", order: int) -> str | None:
    if refusal := engine.refusal(model):
        return refusal
    try:
        engine.plan(model, order, 1 << 30)
    except InputError as error:
        return str(error)
    return None
