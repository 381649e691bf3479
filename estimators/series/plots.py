"""A replicated price path and its residuals."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_replication(
    times: ArrayLike,
    observed: ArrayLike,
    predicted: ArrayLike,
    *,
    baseline: ArrayLike | None = None,
    axes: "Sequence[Axes] | None" = None,
) -> "Sequence[Axes]":
    """Draw observed and replicated prices above their residuals.

    Parameters
    ----------
    times : array-like of shape (n_rows,)
        Years or time stamps.
    observed, predicted : array-like of shape (n_rows,) or (n_rows, n_assets)
        NaN leaves a gap.
    baseline : array-like of that shape, optional
        The prices of a constant-volatility model, whose residuals are drawn for comparison.
    axes : two matplotlib axes, optional
        For the prices and the residuals. By default a new pyplot figure is made.

    Returns
    -------
    The two axes.
    """
    x: Any = np.asarray(times)
    prices, model = np.asarray(observed, dtype=float), np.asarray(predicted, dtype=float)
    shapes = [np.shape(a) for a in (observed, predicted, baseline) if a is not None]
    if len(set(shapes)) > 1 or prices.ndim > 2 or prices.shape[:1] != x.shape:
        raise ValueError(
            f"the prices must be of one path, with one shape and a row for each of the times "
            f"{x.shape}, got the shapes {shapes}"
        )
    if axes is None:
        import matplotlib.pyplot as plt

        axes = plt.subplots(2, sharex=True, height_ratios=[2, 1], layout="constrained")[1]
    top, bottom = axes
    curves = [(top, prices, "observed", "0.2"), (top, model, "signature model", "C0")]
    if baseline is not None:
        curves.append((bottom, np.asarray(baseline) - prices, "constant volatility", "C1"))
    curves.append((bottom, model - prices, "signature model", "C0"))
    for panel, values, label, color in curves:
        panel.plot(x, values, color=color, linewidth=0.8)[0].set_label(label)
    bottom.axhline(0, color="0.2", linewidth=0.5)
    top.set(ylabel="price")
    bottom.set(ylabel="model − observed", xlabel="years" if x.dtype.kind in "iuf" else "")
    for panel in axes:
        panel.legend(frameon=False, ncols=2)
    return axes
