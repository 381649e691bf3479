"""Pictures of how a model's smile moves."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.plots.style import (
    LATER,
    MARKET,
    MODEL,
    SPREAD,
    by_maturity,
    label,
    panels,
    span,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sigalg.interface import Model

_MONTH = 1 / 12
_STARTS = np.array([0, 0.25, 0.5, 1])
_N_MATURITIES, _FEW_MATURITIES = 9, 6
# The ratio prices each maturity seven times, and a command's user waits for it.
_ROUGH = {"n_paths": 2**13, "steps": 4}
# Strikes of the forward smiles, in standard deviations.
_REACH = np.linspace(-2.2, 1.6, 20)
# Where the skew-stickiness ratio of SPX mostly lies.
_USUAL_STICKINESS = (0.9, 2.0)


@dataclass(frozen=True, eq=False)
class SmileDynamics:
    """The measures of a model up to a horizon, each with its picture.

    The first fields are those of `TermStructure`. `forward_vol` has a row for each start, and
    `forward_skew` is its 95% less its 105%.
    """

    maturity: FloatArray
    at_the_money_vol: FloatArray
    skew: FloatArray
    skew_stickiness: FloatArray
    variance_swap_vol: FloatArray
    tenor: float
    starts: FloatArray
    moneyness: FloatArray
    forward_vol: FloatArray
    forward_skew: FloatArray

    @classmethod
    def of(
        cls, model: Model, horizon: float, *, is_rough: bool = False, **options: Any
    ) -> SmileDynamics:
        """`options` are the simulation's. If it `is_rough`, the ratio is good to about 0.1."""
        from sigalg.pricing import forward_smiles, term_structure

        count = _FEW_MATURITIES if is_rough else _N_MATURITIES
        maturities = np.geomspace(min(7 / 365, horizon / 4), horizon, count)
        term = term_structure(model, maturities, **(options | _ROUGH if is_rough else options))
        tenor = min(_MONTH, horizon / 2)
        starts = _STARTS[_STARTS + tenor <= 1.1 * horizon]
        starts = starts if len(starts) > 1 else np.array([0, tenor])
        level = np.interp(tenor, maturities, np.nan_to_num(term.at_the_money_vol))
        moneyness = np.exp(_REACH * min(level * np.sqrt(tenor), 1))
        vols = forward_smiles(model, starts, [0.95, 1.05, *moneyness], tenor, **options)
        return cls(
            **vars(term),
            tenor=tenor,
            starts=starts,
            moneyness=moneyness,
            forward_vol=vols[:, 2:],
            forward_skew=vols[:, 0] - vols[:, 1],
        )

    def draw_forward_smiles(self, axes: Any) -> None:
        for start, vols, colour in zip(self.starts, self.forward_vol, LATER, strict=False):
            name = f"in {span(start)}" if start else "today"
            axes.plot(self.moneyness, 100 * vols, color=colour, label=name)
        axes.locator_params("x", nbins=6)
        title = f"Smiles of {span(self.tenor)}, today and later"
        label(axes, title, "strike / forward at the start", "implied volatility, %")

    def draw_skew(self, axes: Any) -> None:
        axes.plot(self.maturity, self.skew, ".-", color=MODEL)
        by_maturity(axes, "At-the-money skew", "∂ volatility / ∂ log strike")

    def draw_stickiness(self, axes: Any, ratios: Any = None) -> None:
        """`ratios` is the `skew_stickiness` of a fit's report, whose targets are drawn too."""
        axes.axhspan(*_USUAL_STICKINESS, color=SPREAD, alpha=0.45, lw=0, label="usual for SPX")
        axes.plot(self.maturity, self.skew_stickiness, ".-", color=MODEL, label="model")
        if ratios is not None and len(target := ratios["target"].dropna()):
            axes.plot(target.index, target, "o", ms=6, mfc="none", color=MARKET, label="target")
        axes.update_datalim([(time, 0) for time in self.maturity])
        axes.autoscale_view()
        by_maturity(axes, "Skew-stickiness ratio", "∂ volatility / ∂ log price / skew")

    def draw_variance_swaps(self, axes: Any) -> None:
        axes.plot(self.maturity, 100 * self.variance_swap_vol, ".-", c=MODEL, label="variance swap")
        axes.plot(self.maturity, 100 * self.at_the_money_vol, ".-", c=MARKET, label="at the money")
        by_maturity(axes, "Variance swap curve", "volatility, %")


def plot_dynamics(model: Model, horizon: float = 2.0, **options: Any) -> Figure:
    """Draw forward smiles, and the skew, its stickiness and the variance swap by maturity.

    Parameters
    ----------
    model : SigModel or SigVolModel
    horizon : float
        The last maturity, in years. Beyond its last expiry a fitted model is an extrapolation.
    **options
        `n_paths`, `steps` and `random_state`, as for `sigalg.pricing.term_structure`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    dynamics = SmileDynamics.of(model, horizon, **options)
    figure, every = panels(4, 2)
    dynamics.draw_forward_smiles(every[0])
    dynamics.draw_skew(every[1])
    dynamics.draw_stickiness(every[2])
    dynamics.draw_variance_swaps(every[3])
    return figure


def draw_vix_futures(
    axes: Any, maturity: FloatArray, market: FloatArray, model: FloatArray
) -> None:
    axes.plot(365 * maturity, market, "o", ms=5, color=MARKET, label="market")
    axes.plot(365 * maturity, model, ".-", color=MODEL, label="model")
    label(axes, "VIX futures", "days to expiry", "points")
