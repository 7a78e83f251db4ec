"""What a figure shows, and where it goes."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Literal, NamedTuple

from rsahpc.errors import InputError

from ..estimates import Estimate
from ..files.output import check_output, write_output
from ..subject import Subject, kind_of, model_name

PathName = str | PathLike[str]
FORMATS = ("png", "pdf", "svg")


class Point(NamedTuple):
    x: float
    y: Decimal | None  # None breaks a line
    bar: Decimal | None = None
    dropped: bool = False  # for a pole; drawn faintly


@dataclass(frozen=True)
class Trace:
    label: str
    points: Sequence[Point]
    style: Literal["line", "band", "points"] = "line"


@dataclass(frozen=True)
class Panel:
    name: str
    x_label: str
    y_label: str
    traces: Sequence[Trace]
    window: tuple[Decimal, Decimal] | None = None  # of y
    level: Estimate | None = None  # drawn across the panel
    mark: float | None = None  # the crossing's b
    logarithmic: bool = False


@dataclass(frozen=True)
class Chart:
    title: str
    panels: Sequence[Panel]


def title_of(subject: Subject) -> str:
    name = model_name(subject.model)
    about = "" if kind_of(subject.model) == "vacancy" else f"\n{subject.name}"
    return f"{name[0].upper()}{name[1:]}, order {subject.order}{about}" if name else ""


def symbol_of(subject: Subject) -> str:
    return "P" if kind_of(subject.model) == "vacant" else r"\theta"


def points_of(estimates: Mapping[float, Estimate] | Mapping[int, Estimate]) -> list[Point]:
    return [Point(x, one.value, one.uncertainty) for x, one in estimates.items()]


class Destination:
    """The files of `--plot` and `--plot-data`. Bad names are refused before the work."""

    def __init__(self, plot: PathName | None, data: PathName | None) -> None:
        self._plot = None if plot is None else Path(plot)
        self._data = None if data is None else Path(data)
        if self._plot and self._plot.suffix[1:].lower() not in FORMATS:
            raise InputError(f"a plot's name must end in .png, .pdf or .svg, unlike {self._plot}")
        if self._plot and self._plot == self._data:
            raise InputError(f"the plot and its data cannot both go to {self._plot}")
        for path in filter(None, (self._plot, self._data)):
            check_output(path)

    def __bool__(self) -> bool:
        return bool(self._plot or self._data)

    def save(self, chart: Chart) -> None:
        if self._data:
            write_output(self._data, _csv(chart).encode())
        if self._plot:
            from .drawing import draw  # matplotlib takes long to load

            write_output(self._plot, draw(chart, self._plot.suffix[1:].lower()))


def _csv(chart: Chart) -> str:
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(["panel", "curve", "x", "y", "uncertainty", "dropped"])
    for panel in chart.panels:
        for trace in panel.traces:
            for x, y, bar, dropped in trace.points:
                if y is not None:
                    shown = "" if bar is None else f"{bar:f}"
                    table.writerow(
                        [panel.name, trace.label, f"{x:.10g}", f"{y:f}", shown, int(dropped)]
                    )
    return text.getvalue()
