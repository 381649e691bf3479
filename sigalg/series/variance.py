"""The spot variance of an observed series."""

import numpy as np
from numpy.typing import ArrayLike

from sigalg._checks import check_count
from sigalg._typing import BoolArray, FloatArray
from sigalg.series.checks import check_enough_rows, check_values
from sigalg.series.clock import trading_time

SHORTEST_WINDOW = 8
# A series that rises by this multiple of itself in one step was as good as zero.
_LEAP = 4.0


def spot_variance(times: ArrayLike, values: ArrayLike, window: int | None = None) -> FloatArray:
    """Estimate d[S]/dt at each row from the realised variance of the `window` steps before it.

    The window trails, so that the estimate does not know the move that it will scale: a centred
    one would give the drivers a drift wherever price and volatility are correlated. The first
    `window` rows share the first full window. A series that stays clear of zero is measured in
    relative moves. A flat stretch of half a window or more is skipped as missing data.

    Parameters
    ----------
    times : array-like of shape (n_rows,)
        Years or time stamps, as `trading_time` takes them.
    values : array-like of shape (n_rows,) or (n_rows, n_series)
    window : int, optional
        Number of steps, at least 8. The default, 1.5 / √(mean step in years) but at most a
        quarter of the series, balances noise against lag: 24 daily rows, or 210 five-minute bars.

    Returns
    -------
    ndarray of the shape of `values`
        Variance a year, in the squared units of `values`.
    """
    years = trading_time(times, values)
    series = check_values("values", values, len(years))
    window, steps = choose_window(years, window), np.diff(years)
    columns = [trailing_variance(steps, x, window) for x in series.reshape(len(years), -1).T]
    return np.column_stack(columns).reshape(series.shape)


def choose_window(years: FloatArray, window: int | None) -> int:
    """Check the user's window, or choose one."""
    n_steps = len(years) - 1
    if window is None:
        balanced = round(1.5 * np.sqrt(n_steps / (years[-1] - years[0])))
        window = max(SHORTEST_WINDOW, min(balanced, n_steps // 4))
    window = check_count("window", window, minimum=SHORTEST_WINDOW)
    check_enough_rows(len(years), window + 1, f"a variance window of {window} steps")
    return window


def trailing_variance(steps: FloatArray, series: FloatArray, window: int) -> FloatArray:
    """`spot_variance` of one checked series, whose `steps` are in years."""
    moves = np.diff(series)
    is_relative = series.min() > 0 and (moves < _LEAP * series[:-1]).all()
    level = series if is_relative else np.ones_like(series)
    squares = (moves / level[:-1]) ** 2
    live = ~_flat_stretches(squares == 0, window // 2)
    if (n_live := np.count_nonzero(live)) < window:
        raise ValueError(
            f"a series must move for at least a window of {window} steps, but the one that starts "
            f"at {series[0]:g} is flat for all but {n_live}; check that it is the right column"
        )
    clock = np.concatenate([[0.0], np.cumsum(steps[live])])
    rate = _window_sums(squares[live], window) / (clock[window:] - clock[:-window])
    rate = np.pad(rate, (window, 0), mode="edge")
    if not live.all():
        rate = rate[np.concatenate([[0], np.cumsum(live)])]
    return np.asarray(rate * level**2)


def _flat_stretches(unchanged: BoolArray, length: int) -> BoolArray:
    """Mark the runs of at least `length` unchanged steps."""
    if not unchanged.any():
        return unchanged
    run = np.cumsum(~unchanged)
    return np.asarray(unchanged & (np.bincount(run, unchanged)[run] >= length))


def _window_sums(values: FloatArray, window: int) -> FloatArray:
    """Sums of `window` neighbours. Nothing is subtracted, so one huge move spoils no later sum."""
    blocks = np.zeros((len(values) // window + 1, window))
    blocks.ravel()[: len(values)] = values
    sums = np.cumsum(blocks[:-1, ::-1], axis=1)[:, ::-1]
    sums[:, 1:] += np.cumsum(blocks[1:, :-1], axis=1)
    return sums.ravel()[: len(values) - window + 1]
