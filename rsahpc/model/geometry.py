"""Translations of sites and placements, and the one way in which each is stored."""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from operator import add, mul
from typing import NamedTuple

from .data import Bond, Cell, Lattice, Site

Point = tuple[Fraction, ...]
SiteMap = Callable[[Site], Site]


class Shape(NamedTuple):
    """A placement's sites, sorted, and moved so that the first covered one lies in cell 0."""

    covers: tuple[Site, ...]
    needs: tuple[Site, ...]


def negated(cell: Cell) -> Cell:
    return tuple(-x for x in cell)


def added(cell: Cell, by: Cell) -> Cell:
    return tuple(map(add, cell, by))


def times(matrix: Iterable[Cell], cell: Cell) -> Cell:
    return tuple(sum(map(mul, row, cell)) for row in matrix)


def moved(site: Site, by: Cell) -> Site:
    return Site(added(site.cell, by), site.number)


def axes(dimension: int) -> tuple[Cell, ...]:
    return tuple(tuple(int(i == j) for j in range(dimension)) for i in range(dimension))


def cell_sites(lattice: Lattice) -> list[Site]:
    return [Site((0,) * lattice.dimension, number) for number in range(lattice.sites)]


def position(positions: Sequence[Point], site: Site) -> Point:
    return tuple(a + b for a, b in zip(positions[site.number], site.cell, strict=True))


def shape_of(covers: Iterable[Site], further_needs: Iterable[Site] = ()) -> Shape:
    covered = sorted(covers)
    back = negated(covered[0].cell)
    needed = sorted({*covered, *further_needs})
    return Shape(tuple(moved(s, back) for s in covered), tuple(moved(s, back) for s in needed))


def mapped(shape: Shape, site_map: SiteMap) -> Shape:
    return shape_of(map(site_map, shape.covers), map(site_map, shape.needs))


def bond_between(one: Site, other: Site) -> Bond:
    """Listed from the lower site number, or else toward the later cell."""
    start, end = sorted((one, other), key=lambda site: (site.number, site.cell))
    return Bond(start.number, end.number, moved(end, negated(start.cell)).cell)


def bond_ends(bond: Bond) -> tuple[Site, Site]:
    return Site((0,) * len(bond.cell), bond.start), Site(bond.cell, bond.end)


def written(site: Site, lattice: Lattice) -> list[int]:
    """A site as the job file spells it."""
    return [*site.cell, site.number] if lattice.sites > 1 else list(site.cell)
