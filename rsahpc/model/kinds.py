"""What kind of model this is, told from its structure and never from its names."""

from collections.abc import Iterable
from fractions import Fraction

from .data import Model
from .geometry import Shape, written
from .shapes import dimers, excluding_monomers

_PLURALS = {
    "dimer": "dimers",
    "monomer": "monomers",
    "monomer-nn": "monomers with nearest-neighbour exclusion",
    "shape": "custom particles",
    "custom": "custom particles",
}


def is_dimer_model(model: Model) -> Fraction | None:
    """The common rate, if the placements are just the bonds and all have one rate."""
    return _common_rate(model, dimers(model.lattice))


def is_monomer_model(model: Model) -> Fraction | None:
    """The common rate, if the placements are just the sites, each needing its neighbours vacant."""
    return _common_rate(model, excluding_monomers(model.lattice))


def title(model: Model) -> str:
    """For example "dimers on the square lattice"."""
    *others, last = (_plural(name, model) for name in model.particle_name.split(" + "))
    particles = f"{', '.join(others)} and {last}" if others else last
    if len({placement.rate for placement in model.placements}) > 1:
        particles += " at unequal rates"
    name = model.lattice.name
    if name in ("chain", "ladder"):
        return f"{particles} on the {name}"
    if name == f"hypercubic-{model.lattice.dimension}":
        name = f"{model.lattice.dimension}-dimensional hypercubic"
    return f"{particles} on {'a' if name == 'custom' else 'the'} {name} lattice"


def observable_title(model: Model) -> str:
    observable = model.observable
    if observable.kind == "species":
        return f"the coverage by '{observable.species}'"
    if observable.kind == "vacant":
        sites = ", ".join(str(written(site, model.lattice)) for site in observable.sites)
        return f"the probability that {sites} {'are all' if observable.sites[1:] else 'is'} vacant"
    return "the probability that a site is vacant"


def _plural(name: str, model: Model) -> str:
    form, _, size = name.partition("-")
    if form == "rod" and size.isdigit():
        return f"rods of {size}"
    if form == "block" and size.isdigit():
        return f"{'x'.join([size] * model.lattice.dimension)} blocks"
    return _PLURALS.get(name, f"'{name}' particles")


def _common_rate(model: Model, shapes: Iterable[Shape]) -> Fraction | None:
    rates = {placement.rate for placement in model.placements}
    found = sorted(Shape(placement.covers, placement.needs) for placement in model.placements)
    return rates.pop() if len(rates) == 1 and found == sorted(shapes) else None
