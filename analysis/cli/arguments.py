"""The commands and flags of rsa-analyze. This module loads nothing heavy."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from rsahpc.errors import InputError

_VARIABLES = ("t", "y", "u", "z", "theta")
_QUANTITIES = ("vacancy", "coverage", "rate")
_FORMATS = ("text", "csv", "json", "latex", "bfile", "mathematica")

# The accent composed or not, in Latin-1, decoded twice, or lost on the way.
_PADE = re.compile(r"pad(e?[^\x00-\x7f]{1,4}|e?\?{1,2})", re.IGNORECASE)

_HELP = {
    "show": "the model, where the series came from, and its terms",
    "transform": "the series in another variable or format, exactly",
    "padé": "the jamming coverage, with the crossing search (also: pade)",
    "cactus": "the jamming coverage by way of the square cactus",
    "curve": "the coverage at any time",
    "compare": "whether two series share their terms; exits with 3 if not",
    "correlation": "P(pair) − P(site)², in time and at jamming",
    "simulate": "Monte Carlo of the model",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from rsahpc.version import program_version

        print(f"rsahpc {program_version()}")
        parser.exit()


def parse(words: Sequence[str]) -> argparse.Namespace:
    words = list(words)
    if words and (words[0] == "pade" or _PADE.fullmatch(words[0])):
        words[0] = "padé"
    parser = _Parser(
        prog="rsa-analyze",
        description="From an RSA series to numbers and figures.",
        epilog="For example: rsa-analyze padé --series out.h5 --plot crossing.png",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the release and exit")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, text in _HELP.items():
        command = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        _add_common(command, needs_series=name != "simulate")
        _add_own(command, name)
        _add_text_input(command)
    return parser.parse_args(words)


def _add_common(parser: argparse.ArgumentParser, needs_series: bool) -> None:
    add = parser.add_argument
    add("--series", type=Path, required=needs_series, metavar="FILE", help="HDF5 output, or text")
    add("--order", type=int, metavar="N", help="use only the terms up to this order")
    add("--job", type=Path, metavar="FILE", help="the model, if the series does not state one")
    add("--json", action="store_true", help="print one JSON object, and nothing else")


def _add_own(parser: argparse.ArgumentParser, name: str) -> None:
    add = parser.add_argument
    if name == "transform":
        add("--to", required=True, choices=_VARIABLES, help="the variable")
        add("--b", help="the b of z = (1 − e^(−b·y))/b, such as 1.35 or 4/3")
        add("--quantity", choices=_QUANTITIES, help="default: coverage; in theta, rate")
        add("--taylor", action="store_true", help="Taylor coefficients, not derivatives")
        add("--format", choices=_FORMATS, help="default: by the output's ending, or text")
        add("--output", type=Path, metavar="FILE", help="default: standard output")
    if name == "padé":
        add("--approximants", metavar="L/M,...", help="for the crossing; 'paper' is the paper's 17")
        add("--b-range", nargs=2, metavar=("LO", "HI"), help="for the crossing; default: 0 2")
    if name in ("curve", "correlation", "simulate"):
        add("--times", metavar="T,...", help="such as 0.5,1,inf")
    if name == "compare":
        add("--with", dest="other", type=Path, required=True, metavar="FILE", help="the other one")
    if name == "correlation":
        text = "the series of one site; or of each, if the two are unlike"
        add("--with", dest="others", type=Path, required=True, nargs="+", metavar="FILE", help=text)
    if name in ("padé", "cactus", "curve"):
        add("--plot", type=Path, metavar="FILE", help="draw a figure: .png, .pdf or .svg")
        add("--plot-data", type=Path, metavar="FILE", help="write the figure's points as CSV")
    if name == "curve":
        add("--simulate", action="store_true", help="simulate too, and overlay it on the plot")
    if name in ("curve", "simulate"):
        add("--seed", type=int, metavar="S", help="of the simulation; default: 0")
        add("--duration", metavar="TIME", help="simulate for this long, such as 30s or 5m")
        add("--samples", type=int, metavar="N", help="or this much: it repeats a run exactly")
        add("--threads", type=int, metavar="N", help="default: all cores")


def _add_text_input(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "text input", "By default, text holds the t-derivatives of P(vacant)."
    ).add_argument
    add("--column", type=int, metavar="N", help="of a table, from 1, counting that of the orders")
    add("--input-variable", choices=_VARIABLES, help="the variable of the terms")
    add("--input-b", metavar="B", help="the b of terms in z")
    add("--input-quantity", choices=_QUANTITIES, help="what the terms are of")
    add("--input-taylor", action="store_true", help="the terms are Taylor coefficients")
    add("--input-unsigned", action="store_true", help="the signs are left out")
    add("--input-first-order", type=int, metavar="N", help="the true order of the first term")
    add("--input-unchecked", action="store_true", help="accept terms that no RSA series could have")
    add("--time-scale", metavar="RATE", help="the slowest rate, if there is no model; default: 1")
