"""A chart as an image. It uses no pyplot, so it needs no display and leaves no global state."""

import io
import textwrap
from decimal import Decimal, localcontext
from math import nan

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..estimates import ARITHMETIC
from .chart import Chart, Panel

_NARROWEST = Decimal("1e-9")  # of a window whose ticks can show whole values
_DASHES = ("-", "--", ":", "-.")
_MOST_IN_LEGEND = 24


def draw(chart: Chart, format: str) -> bytes:
    figure = Figure(figsize=(11.5, 5.2), layout="constrained")
    title = "\n".join(textwrap.shorten(line, 120) for line in chart.title.splitlines())
    figure.suptitle(title, parse_math=False)  # it holds users' names
    with localcontext(ARITHMETIC):
        for k, panel in enumerate(chart.panels, 1):
            _draw_panel(figure.add_subplot(1, len(chart.panels), k), panel)
    image = io.BytesIO()
    figure.savefig(image, format=format, dpi=130)
    return image.getvalue()


def _draw_panel(axes: Axes, panel: Panel) -> None:
    origin, y_label = Decimal(0), panel.y_label
    if panel.window:
        low, high = panel.window
        if high - low < _NARROWEST:
            origin = ((low + high) / 2).quantize(Decimal(f"1e{(high - low).adjusted()}"))
            y_label += f" − {origin:f}"
        axes.set_ylim(float(low - origin), float(high - origin))
    axes.set_xlabel(panel.x_label)
    axes.set_ylabel(y_label)
    if not any(point.y is not None for trace in panel.traces for point in trace.points):
        axes.text(0.5, 0.5, "The series is too short to tell", ha="center")
        axes.tick_params(labelleft=False, labelbottom=False)
        return
    if panel.logarithmic:
        axes.set_yscale("log")
    else:
        axes.ticklabel_format(axis="y", useOffset=False, style="sci" if origin else "plain")
    _draw_traces(axes, panel, origin)
    level = panel.level
    if level and level.value is not None and level.uncertainty is not None:
        ends = (float(level.value - origin + side * level.uncertainty) for side in (-1, 1))
        axes.axhspan(*ends, color="0.88", zorder=0, label=str(level))
    if panel.mark is not None:
        axes.axvline(panel.mark, color="0.3", linewidth=0.8, label=f"crossing, b = {panel.mark:g}")
    if all(isinstance(point.x, int) for trace in panel.traces for point in trace.points):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=5, fontsize=8, frameon=False)


def _draw_traces(axes: Axes, panel: Panel, origin: Decimal) -> None:
    dotted = [trace for trace in panel.traces if trace.style == "points"]
    for k, trace in enumerate(panel.traces):
        x = np.array([point.x for point in trace.points], float)
        y = np.array([nan if p.y is None else float(p.y - origin) for p in trace.points])
        bar = np.array([float(point.bar or 0) for point in trace.points])
        colour = colormaps["tab10"](k % 10)
        label = trace.label if k < _MOST_IN_LEGEND else None
        if trace.style == "points":
            x += 0.12 * dotted.index(trace)  # side by side
            bars = bar if bar.any() else None
            axes.errorbar(x, y, bars, fmt="o", markersize=4, capsize=2, color=colour, label=label)
            continue
        if panel.window:
            # A step from far above the frame to far below it would be drawn as a bar.
            low, high = axes.get_ylim()
            seen = np.pad((low <= y) & (y <= high), 1)
            y = np.where(seen[:-2] | seen[1:-1] | seen[2:], y, nan)
        dashes = _DASHES[k // 10 % len(_DASHES)]
        sound = np.where([point.dropped for point in trace.points], nan, y)
        axes.plot(x, y, dashes, linewidth=0.6, color=colour, alpha=0.2)
        axes.plot(x, sound, dashes, linewidth=1.2, color=colour, label=label)
        if trace.style == "band":
            axes.fill_between(x, y - bar, y + bar, color=colour, alpha=0.25, linewidth=0)
        else:
            axes.margins(x=0)
