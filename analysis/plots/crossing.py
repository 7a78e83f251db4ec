"""Gan and Wang's figure 1 for any series: each approximant's value at jamming against b."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

from flint import arb, ctx

from ..approximants import VALUE_BITS, to_decimal
from ..crossing import Crossing, grid
from ..ensemble import Degrees, Ensemble, table_in_z, z_at
from ..estimates import Estimate
from .chart import Chart, Panel, Point, Trace, symbol_of, title_of
from .orders import ORDERS_SHOWN, orders_panel, window_about

_STEPS = 200


def crossing_chart(
    ensemble: Ensemble,
    degrees: Sequence[Degrees],
    b_range: tuple[Fraction, Fraction],
    crossing: Crossing | None,
) -> Chart:
    subject, final = ensemble.subject, ensemble.estimate()
    zoom = final
    if crossing and final.value is not None and final.uncertainty is not None:
        off = abs(crossing.coverage - final.value)
        zoom = Estimate(final.value, max(final.uncertainty, crossing.spread, off))
    curves = Panel(
        "crossing",
        "$b$",
        rf"${symbol_of(subject)}_\infty$",
        _curves(ensemble, degrees, b_range),
        window_about(zoom, 6) or (Decimal(0), Decimal(1)),
        final,
        float(crossing.b) if crossing else None,
    )
    orders = range(max(subject.order - ORDERS_SHOWN, 0) + 1, subject.order + 1)
    history = {"estimate": {n: ensemble.estimate(order=n) for n in orders}}
    return Chart(title_of(subject), [curves, orders_panel(subject, history, final)])


def _curves(
    ensemble: Ensemble, degrees: Sequence[Degrees], b_range: tuple[Fraction, Fraction]
) -> list[Trace]:
    """A line breaks where a pole passes through jamming, which turns the denominator's sign."""
    points: dict[Degrees, list[Point]] = {pair: [] for pair in degrees}
    signs: dict[Degrees, bool] = {}
    with ctx.workprec(VALUE_BITS):
        for b in grid(b_range, _STEPS):
            table, end = table_in_z(ensemble.subject, b), z_at(arb(1), b)
            for pair, line in points.items():
                approximant = table[pair]
                sign = approximant.denominator(end) * approximant.denominator[0] > 0
                if signs.get(pair, sign) != sign:
                    line.append(Point(float(b), None))
                signs[pair], value = sign, approximant(end)
                line.append(Point(float(b), to_decimal(value) if abs(value) < 1e6 else None))
    return [Trace(f"[{top}/{bottom}]", line) for (top, bottom), line in points.items()]
