"""The rotations and mirror images of a shape on a lattice."""

from collections.abc import Iterator

from flint import fmpz_mat

from .data import Lattice
from .entry import Entry
from .geometry import Shape, mapped
from .symmetry import lattice_generators


def orientations(shape: Shape, lattice: Lattice, entry: Entry, mirrors: bool) -> Iterator[Shape]:
    moves = [(g, int(fmpz_mat(g.matrix).det())) for g in lattice_generators(lattice)]
    reached = [(shape, 1)]
    seen = set(reached)
    for current, hand in reached:
        if hand == 1:
            yield current
        for move, sign in moves:
            image = mapped(current, move), 1 if mirrors else hand * sign
            if image not in seen:
                seen.add(image)
                reached.append(image)
