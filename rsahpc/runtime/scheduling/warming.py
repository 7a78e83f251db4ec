"""The time left in a stage whose rows share a cache, so that early rows pay for later ones.

The time for a part f of the rows follows Weibull's distribution, 1 − exp(−(f/a)^p). The engine
gives the scale a and the usual shape p. A cache that saves little has a larger p, and the stage's
own history says which values are likely.
"""

from collections.abc import Sequence

import numpy as np

from ...engines.protocol import Warming

_SHAPES = np.geomspace(0.1, 1, 24)[:, None]
# Of the logarithm of p about the usual one.
_SPREAD = 0.15
# Of the logarithm of the time that a stretch of many rows takes, and that one row takes.
_NOISE, _ROW_NOISE = 0.3, 2.0


def seconds_left(
    marks: Sequence[tuple[float, float]], rows: int, usual: Warming, expected: float | None
) -> float:
    """`marks` are the rows and the seconds done so far, at times up to the present.

    `expected` is the whole stage's time as its weight has it.
    """
    done, spent = np.array([(0.0, 0.0), *marks]).T
    # Stretches of rows that double in length. The first starts from nothing.
    ends = done[-1] / 2.0 ** np.arange(int(np.log2(max(done[-1], 2))))[::-1]
    picked = np.unique([0, *(np.searchsorted(done, ends, side="right") - 1)])
    done, seconds = done[picked], np.maximum(np.diff(spent[picked]), 1e-9)
    scale = usual.scale * rows**usual.rows_power
    curves = -np.expm1(-((np.append(done / rows, 1) / scale) ** _SHAPES))
    curves = curves[:, :-1] / curves[:, -1:]
    wholes = np.log(seconds / np.maximum(np.diff(curves), 1e-12))
    weights = 1 / (_NOISE**2 + _ROW_NOISE**2 / np.maximum(np.diff(done), 0.5))
    misfit = (wholes - np.average(wholes, 1, weights)[:, None]) ** 2 @ weights
    surprise = misfit + (np.log(_SHAPES[:, 0] / usual.shape) / _SPREAD) ** 2
    # At first the weight says most of the whole, then all the time so far, then the last stretch.
    part, rest = done[-1] / rows, np.maximum(1 - curves[:, -1], 1e-12)
    whole = (1 - part) * np.log(max(spent[-1], 1e-9) / curves[:, -1]) + part * wholes[:, -1]
    if expected:
        whole += usual.trust * rest**2 * (np.log(expected) - whole)
    likelihood = np.exp((surprise.min() - surprise) / 2)
    return float(np.exp(np.average(whole + np.log(rest), weights=likelihood)))
