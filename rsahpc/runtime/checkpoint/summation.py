"""Adds pieces that do not fit in memory, one range of keys at a time.

The blocks' first keys say where to cut the ranges so that each holds about the same number of
bytes, and which blocks each range needs. Nothing but the last key is needed to go on later.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...engines.table import Layout, Table, Words, add_tables, count_below, join_tables
from .pieces import Piece


def sum_pieces(
    pieces: Sequence[Piece], chunk_bytes: int, start: Words | None = None
) -> Iterator[tuple[Table, int]]:
    """The sum from the key `start` up, in order: chunks of it, each with the input rows it used."""
    low = np.zeros((1, pieces[0].layout.key_words), np.uint64) if start is None else start
    last = False
    while not last:
        cuts, last = _next_cuts(pieces, low, chunk_bytes)
        # How many blocks of each piece begin below each cut.
        begun = np.array([count_below(p.first_keys(), cuts) for p in pieces], np.int32)
        if last:
            begun = np.column_stack([begun, [piece.blocks for piece in pieces]])
        # A piece that ends below a cut has nothing for the ranges after it.
        ends = count_below(cuts, np.concatenate([piece.last_key() for piece in pieces]))
        for at in range(begun.shape[1] - 1):
            needed = np.flatnonzero((begun[:, at + 1] > 0) & (ends >= at))
            blocks = begun[needed, at : at + 2].tolist()
            terms = [pieces[number] for number in needed.tolist()]
            yield _sum_range(pieces[0].layout, terms, cuts[at : at + 2], blocks, chunk_bytes)
        low = cuts[-1:]


def _next_cuts(pieces: Sequence[Piece], low: Words, chunk_bytes: int) -> tuple[Words, bool]:
    """`low` and the cuts that follow it, as far as memory allows, and whether they are all."""
    most = max(16, chunk_bytes // (32 * (low.shape[1] + 1)))
    # Each row is a block's first key, with the block's size as its value.
    marks = [Table(low, np.ones((1, 1, 1), np.uint64))]
    held = 0
    for piece in pieces:
        keys = piece.first_keys()
        keys = keys[count_below(keys, low)[0] :][:most]
        size = min(piece.block_rows, piece.rows) * piece.layout.row_bytes
        marks.append(Table(keys, np.full((len(keys), 1, 1), size, np.uint64)))
        held += len(keys)
        if held > most:
            marks, held = [add_tables(marks)[:most]], 0
    lowest = add_tables(marks)[:most]
    sizes = lowest.values.ravel()
    chosen = np.unique((np.cumsum(sizes) - sizes) // chunk_bytes, return_index=True)[1]
    if len(lowest) < most:
        return lowest.keys[chosen], True
    return lowest.keys[np.union1d(chosen, [most - 1])], False


def _sum_range(
    layout: Layout, pieces: Sequence[Piece], cuts: Words, begun: list[list[int]], chunk_bytes: int
) -> tuple[Table, int]:
    """The keys from the first cut up to the second, if there is one."""
    terms = [Table.blank(layout)]
    held = used = 0
    for piece, (before, stop) in zip(pieces, begun, strict=True):
        blocks = piece.read_blocks(max(before - 1, 0), stop)
        below: list[int] = count_below(blocks.keys, cuts).tolist()
        start, end = below[0], below[1] if below[1:] else len(blocks)
        if start == end:
            continue
        rows = blocks[start:end]
        # A small slice must not keep its whole blocks alive.
        terms.append(rows if 8 * len(rows) > 7 * len(blocks) else join_tables([rows]))
        used += len(rows)
        held += rows.nbytes
        if held > 1.25 * chunk_bytes:
            terms, held = [add_tables(terms)], 0
    return add_tables(terms), used
