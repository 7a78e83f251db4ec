"""What a model is: a periodic graph, the ways to land on it, and the thing to expand."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, NamedTuple

Cell = tuple[int, ...]


class Site(NamedTuple):
    cell: Cell
    number: int  # within the cell


class Bond(NamedTuple):
    """From site `start` of cell 0 to site `end` of `cell`. Each bond is listed one way only."""

    start: int
    end: int
    cell: Cell


@dataclass(frozen=True)
class Lattice:
    dimension: int
    sites: int
    bonds: tuple[Bond, ...]
    # In units of the cell's axes.
    positions: tuple[tuple[Fraction, ...], ...] | None = None
    name: str = field(default="custom", compare=False)

    def neighbours(self, site: Site) -> list[Site]:
        found = []
        for start, end, cell in self.bonds:
            if start == site.number:
                found.append(Site(tuple(a + b for a, b in zip(site.cell, cell, strict=True)), end))
            if end == site.number:
                found.append(
                    Site(tuple(a - b for a, b in zip(site.cell, cell, strict=True)), start)
                )
        return found


@dataclass(frozen=True)
class Placement:
    """One way to land. It stands for all its translates by whole cells."""

    covers: tuple[Site, ...]
    needs: tuple[Site, ...]  # all that must be vacant, `covers` included
    rate: Fraction
    species: str


@dataclass(frozen=True)
class Observable:
    """P(a site is vacant) averaged over the cell, P(`sites` all vacant), or a species' coverage."""

    kind: Literal["vacancy", "vacant", "species"] = "vacancy"
    sites: tuple[Site, ...] = ()
    species: str = ""


@dataclass(frozen=True)
class Model:
    lattice: Lattice
    placements: tuple[Placement, ...]
    observable: Observable = Observable()
    particle_name: str = field(default="custom", compare=False)


@dataclass(frozen=True)
class Symmetry:
    """The map (cell, i) → (matrix · cell + shifts[i], images[i])."""

    matrix: tuple[Cell, ...]
    images: tuple[int, ...]
    shifts: tuple[Cell, ...]

    def __call__(self, site: Site) -> Site:
        rows = zip(self.matrix, self.shifts[site.number], strict=True)
        cell = (sum(a * b for a, b in zip(row, site.cell, strict=True)) + by for row, by in rows)
        return Site(tuple(cell), self.images[site.number])
