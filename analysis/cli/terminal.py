"""Printing that survives any terminal, and any text in a user's file."""

import codecs
import io
import sys
from collections.abc import Iterable, Sequence

_ASCII = {"é": "e", "θ": "theta", "∞": "inf", "±": "+-", "−": "-", "·": "*", "²": "^2", "…": "..."}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    missing = error.object[error.start : error.end]
    return "".join(_ASCII.get(c) or ascii(c)[1:-1] for c in missing), error.end


def prepare_streams() -> None:
    codecs.register_error("rsahpc_spell_out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="rsahpc_spell_out")


def _harmless(line: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)


def say(lines: Iterable[str]) -> None:
    sys.stdout.write("".join(f"{_harmless(line)}\n" for line in lines))


def complain(line: str) -> None:
    sys.stdout.flush()
    sys.stderr.write(f"{_harmless(line)}\n")


def columns(rows: Sequence[Sequence[str]], align: str) -> list[str]:
    """`align` has < or > for each column."""
    widths = [max(len(row[k]) for row in rows) for k in range(len(align))]
    return [
        "".join(f"  {c:{a}{w}}" for c, a, w in zip(row, align, widths, strict=True)).rstrip()
        for row in rows
    ]
