"""Estimates against the number of terms used."""

from collections.abc import Mapping
from decimal import Decimal

from ..estimates import ARITHMETIC, Estimate
from ..subject import Subject
from .chart import Chart, Panel, Point, Trace, points_of, symbol_of, title_of

Histories = Mapping[str, Mapping[int, Estimate]]

ORDERS_SHOWN = 9


def window_about(estimate: Estimate, bars: int) -> tuple[Decimal, Decimal] | None:
    if estimate.value is None or estimate.uncertainty is None:
        return None
    reach = ARITHMETIC.multiply(estimate.uncertainty, bars)
    return ARITHMETIC.subtract(estimate.value, reach), ARITHMETIC.add(estimate.value, reach)


def orders_panel(subject: Subject, histories: Histories, final: Estimate) -> Panel:
    """Zoomed on the last orders, where the bars of the early ones are far out of the frame."""
    traces = [
        Trace(name, points_of(history)[-ORDERS_SHOWN:], "points")
        for name, history in histories.items()
    ]
    y_label = rf"${symbol_of(subject)}_\infty$"
    return Panel("orders", "order", y_label, traces, window_about(final, 25), final)


def cactus_chart(subject: Subject, histories: Histories, final: Estimate) -> Chart:
    bars = [
        Trace(name, [Point(n, one.uncertainty) for n, one in history.items()])
        for name, history in histories.items()
    ]
    widths = Panel("bars", "order", "error bar", bars, logarithmic=True)
    return Chart(title_of(subject), [orders_panel(subject, histories, final), widths])
