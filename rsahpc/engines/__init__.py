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


def choose_engine(name: str, model: "Model") -> "Engine":
    """The engine of that name if it takes the model; for `auto`, the fastest one that does."""
    for candidate in ENGINE_NAMES if name == "auto" else (name,):
        engine = engine_named(candidate)
        refusal = engine.refusal(model)
        if refusal is None:
            return engine
    raise InputError(f"the {engine.name} engine cannot do this model: {refusal}")
