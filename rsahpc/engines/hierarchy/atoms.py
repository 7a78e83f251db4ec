"""What the recursion takes a set to be made of, and the tables and memory that follow."""

from collections import defaultdict
from functools import cached_property
from math import prod
from operator import sub
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rsahpc.native._cache import SharedCache
from rsahpc.native._hierarchy import AtomTables, Solver, solver

from ...model.observables import SpeciesCoverage
from ..vectors import vector_path
from .hierarchy import Hierarchy
from .keys import MOST_POSITIONS, Box, too_spread_out
from .placements import distinct, reversed_relation
from .rules import Integers, rate_words

_MOST_CONFLICTS = 300_000
# A closure needs a word with a bit for each placement that touches an atom.
_MOST_TOUCHING, _MOST_OVERLAPS, _MOST_CLOSING_POINTS = 64, 30_000, 1 << 19
_MOST_BOARD_BYTES = 8 << 20
_MOST_FLOODS = 41  # of one, two and three out of six tips


class Atoms(NamedTuple):
    # The attempted placements, or else the sites that they need.
    placements: bool = False
    # Whether a set is named by its closure.
    closed: bool = False

    @property
    def kind(self) -> str:
        return "placements" if self.placements else "sites"


def choices(hierarchy: Hierarchy, top: int) -> list[Atoms]:
    found = [Atoms()]
    if hierarchy.placements.conflicts <= _MOST_CONFLICTS:
        found.append(Atoms(placements=True))
    closed = (atoms._replace(closed=True) for atoms in found)
    return found + [atoms for atoms in closed if Recursion(hierarchy, atoms, 1, top).can_close()]


class Recursion:
    """For the leaves at that depth, and their derivatives down to `top`."""

    def __init__(self, hierarchy: Hierarchy, atoms: Atoms, depth: int, top: int) -> None:
        self._hierarchy, self._atoms, self.top = hierarchy, atoms, top
        self._orders = top - depth
        equations, keys, placements = hierarchy
        # Only a root can have a site that no placement brought.
        self._in_pieces = not isinstance(equations.model.observable, SpeciesCoverage) and any(
            root.sites[1:] for root in equations.roots
        )
        with_sites = not atoms.placements or self._in_pieces or depth == 0
        self._planes = range(
            0 if with_sites else placements.sites,
            placements.planes if atoms.placements else placements.sites,
        )
        sides = keys.extent(top) + 4 * atoms.closed * placements.span + 1
        self._box = Box(placements.sites, sides)

    def check_size(self) -> None:
        if self._box.size > MOST_POSITIONS:
            raise too_spread_out(self._box)

    def fits(self, most_bytes: int) -> bool:
        return 2 * self._box.size < most_bytes and self.bytes() <= most_bytes

    def solver(self, cache: SharedCache, portable: bool = False) -> Solver:
        return solver(self._tables, cache, portable or vector_path() == "portable")

    def can_close(self) -> bool:
        equations, _, placements = self._hierarchy
        if equations.factors or placements.conflicts > _MOST_OVERLAPS:
            return False
        counts = np.bincount(self._touching[:, 0], minlength=placements.planes)
        own = counts[self._planes]
        overlaps = int(counts.sum() * own.sum()) // len(placements.rates)
        return bool(
            0 < own.min() <= own.max() <= _MOST_TOUCHING
            and overlaps <= _MOST_OVERLAPS
            and self._points <= _MOST_CLOSING_POINTS
        )

    def bytes(self) -> int:
        """What a solver holds beside its cache, and what it takes to build."""
        equations, keys, placements = self._hierarchy
        point = 8 + 4 * (equations.dimension if equations.dimension in (2, 3) else 8)
        atoms, terms = keys.most_sites(self.top - 1), equations.most_placements(self.top - 1)
        added = 1 if self._atoms.placements else equations.most_added
        bits = equations.most_rate(self.top).bit_length()
        # Each order has one expansion open, and each atom one smaller set. Only narrow lattices
        # reach the high orders, and their expansions are small.
        frames = terms * point + (self._orders > 1) * atoms * (atoms * point + 2048)
        for order in range(2, self._orders + 1):
            children = 8 * terms if order <= 16 else min(8 * terms, 64)
            frames += children * (point * added + 96 + order * (order * bits // 16 + 2))
        lanes = len(placements.symmetries[0]) + 8
        images = lanes * point * (placements.planes + atoms + terms + 16) * (self._orders > 1)
        grids = 2 * self._box.size + (1 << 19) + 16 * self._atoms.closed * self._points
        relations = 400 * (len(placements.needs) + self._atoms.placements * placements.conflicts)
        return 3 * (frames + images + self._board_bytes) // 2 + grids + relations

    @property
    def _points(self) -> int:
        return prod(self._box.sides) * self._hierarchy.placements.planes

    @cached_property
    def _reach(self) -> Integers:
        return self._hierarchy.placements.reach(self._orders)

    @property
    def _board_bytes(self) -> int:
        _, keys, placements = self._hierarchy
        sides = keys.extent(self.top) + self._reach[self._orders // 2].sum(0) + 1
        planes = max(placements.sites, len(placements.rates))
        board = planes * (prod(sides.tolist()) // (4 if sides.min() <= 64 else 1) + 256)
        floods = _MOST_FLOODS * self._orders * (self._orders > 1)
        return min((floods + 17) * board, _MOST_BOARD_BYTES)

    @cached_property
    def _touching(self) -> Integers:
        """From each point to the placements that touch it."""
        placements = self._hierarchy.placements
        return np.concatenate([reversed_relation(placements.covers), placements.blockers])

    def _links(self) -> Integers:
        _, keys, placements = self._hierarchy
        if not self._atoms.placements:
            return placements.relation([tuple(row) for row in keys.links.of_particles], 0)
        links = self._touching[self._touching[:, 0] >= self._planes.start]
        links = distinct(np.concatenate([links, reversed_relation(links)]))
        return np.asarray(links[(links[:, 0] != links[:, 1]) | links[:, 2:].any(axis=1)])

    def _overlaps(self) -> tuple[Integers, list[int], list[int]]:
        """From each point to the atoms that share touching placements with it, and which."""
        touching = self._touching.tolist() if self._atoms.closed else []
        whole = [0] * self._hierarchy.placements.planes
        touched: dict[int, list[tuple[int, list[int], int]]] = defaultdict(list)
        for plane, kind, *cell in touching:
            if plane in self._planes:
                touched[kind].append((plane, cell, whole[plane] + 1))
                whole[plane] += whole[plane] + 1
        masks: dict[tuple[int, ...], int] = defaultdict(int)
        for plane, kind, *cell in touching:
            for atom, back, bit in touched[kind]:
                masks[plane, atom, *map(sub, cell, back)] |= bit
        rows = sorted(masks)
        return np.array(rows, np.int64), [masks[row] for row in rows], whole

    @cached_property
    def _tables(self) -> AtomTables:
        equations, _, placements = self._hierarchy
        overlaps, masks, whole = self._overlaps()
        return AtomTables(
            equations.dimension,
            placements.sites,
            len(placements.rates),
            self._planes.start,
            self._planes.stop,
            self._in_pieces,
            [rate_words(rate) for rate in placements.rates],
            [rate_words(factor) for factor in equations.factors],
            (8 * equations.most_rate(self.top)).bit_length(),  # three tips make eight families
            *map(_narrow, (placements.covers, placements.needs, self._links(), overlaps)),
            masks,
            whole,
            _narrow(self._reach),
            self._box.sides,
            *map(_narrow, placements.symmetries),
            self._board_bytes,
        )


def _narrow(array: Integers) -> NDArray[np.int32]:
    return np.ascontiguousarray(array, np.int32)
