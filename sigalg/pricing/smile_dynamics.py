"""How a model's smile moves: what decides an exotic's price once today's smiles are fitted.

Moneyness is the strike over the forward, so rates and dividends play no part.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sigalg._checks import as_seed, check_memory
from sigalg._typing import FloatArray
from sigalg.interface import Model, Outputs
from sigalg.market.black import black_vega, implied_vol
from sigalg.payoffs import Paths
from sigalg.pricing.sampler import Sampler, covariance_at
from sigalg.pricing.units import as_maturity
from sigalg.registry import get_pricer

if TYPE_CHECKING:
    from sigalg.simulation import Batch

_MONTH = 1 / 12
_STARTS = (0.0, 0.25, 0.5, 1.0)
# Log strikes over the root of the maturity: dense at the money, and far enough for a log contract.
_STRIP = 0.1 * np.sinh(np.linspace(-4.5, 4.5, 181))
_AT_THE_MONEY = len(_STRIP) // 2
_NEAR = [_AT_THE_MONEY - 8, _AT_THE_MONEY, _AT_THE_MONEY + 8]
_LOWEST_STRIKE = 0.1
# The price is moved by this share of a year's standard deviation.
_BUMP = 0.005


@dataclass(frozen=True, eq=False)
class TermStructure:
    """A model's smile at the money, by maturity. Each array has the shape (n_maturities,).

    Attributes
    ----------
    maturity : ndarray
        In years.
    at_the_money_vol : ndarray
    skew : ndarray
        The slope of the volatility in the log strike.
    skew_stickiness : ndarray
        The slope of the regression of `at_the_money_vol` on the log price, over `skew`. It is 0
        if the smile moves with the price, 1 if each strike keeps its volatility, and 2 under
        local volatility at short maturities. NaN where the skew is lost in the noise, and for a
        process with a sampler alone.
    variance_swap_vol : ndarray
        The root of a continuous variance swap's fair strike. It is exact for a `SigVolModel`. A
        `SigModel` can reach zero, so there only the variance above 10% of the forward counts.
    """

    maturity: FloatArray
    at_the_money_vol: FloatArray
    skew: FloatArray
    skew_stickiness: FloatArray
    variance_swap_vol: FloatArray


def forward_smiles(
    model: Model,
    starts: ArrayLike,
    moneyness: ArrayLike,
    tenor: float = _MONTH,
    *,
    n_paths: int = 2**16,
    steps: int = 8,
    random_state: Any = 0,
) -> FloatArray:
    """Return the Black volatilities of forward-start options, all on the same paths.

    Parameters
    ----------
    model : SigModel or SigVolModel
    starts : array-like of shape (n_starts,)
        When the strikes are set, in years; 0 gives today's smile.
    moneyness : array-like of shape (n_strikes,)
        The strike over the forward at the start.
    tenor : float
        The years from the start to the maturity; by default a month.
    n_paths, steps, random_state
        As for the pricer "monte_carlo".

    Returns
    -------
    ndarray of shape (n_starts, n_strikes)
        NaN at a strike that too few paths reach.
    """
    begins, strikes = _as_list("starts", starts), _as_list("moneyness", moneyness)
    if strikes.min() <= 0 or strikes.max() > 10:
        raise ValueError(
            f"moneyness is a ratio such as 1.05, above 0 and up to 10, got {strikes.min():g} to "
            f"{strikes.max():g}; divide a percentage by 100"
        )
    tenor = as_maturity(model, tenor, "tenor")
    ends = begins + tenor
    as_maturity(model, ends.max(), "the last start plus the tenor")
    check_memory(2**17 * begins.size * strikes.size, "these smiles", "ask for fewer points")
    # Rounding makes one date of an end and the start that follows it.
    times, columns = np.unique(np.round([begins, ends], 12), return_inverse=True)
    first, last = columns.reshape(2, -1, 1)
    sign = np.where(strikes >= 1, 1.0, -1.0)

    def out_of_the_money(batch: "Batch", _: Paths) -> FloatArray:
        paid = np.maximum(sign * (batch.price[:, last] - strikes * batch.price[:, first]), 0)
        return np.reshape(paid / model.spot, (len(paid), -1))

    sampler: Sampler = _pricer(n_paths, steps, random_state).sampler
    result = sampler.average(out_of_the_money, model, times, Outputs())
    prices = np.where(result.mean > 3 * result.stderr, result.mean, np.nan)
    return implied_vol(prices.reshape(len(begins), -1), 1.0, strikes, tenor, strikes >= 1)


def forward_skew(model: Model, starts: ArrayLike = _STARTS, **options: Any) -> FloatArray:
    """Return the volatility of a one-month forward-start option at 95%, less that at 105%.

    Parameters
    ----------
    model : SigModel or SigVolModel
    starts : array-like of shape (n_starts,)
        In years; by default today and in 3, 6 and 12 months.
    **options
        Those of `forward_smiles`.

    Returns
    -------
    ndarray of shape (n_starts,)
        A difference of volatilities: 0.06 is six points.
    """
    low, high = forward_smiles(model, starts, [0.95, 1.05], **options).T
    return np.asarray(low - high)


def term_structure(
    model: Model,
    maturities: ArrayLike,
    *,
    n_paths: int = 2**16,
    steps: int = 8,
    random_state: Any = 0,
) -> TermStructure:
    """Measure the at-the-money skew, the skew-stickiness ratio and the variance swap curve.

    All come from two smiles a maturity, on the same random numbers: after a small rise and a
    small fall of the price, with the process moved by its regression on the price.

    Parameters
    ----------
    model : SigModel or SigVolModel
    maturities : array-like of shape (n_maturities,)
        In years.
    n_paths, steps, random_state
        As for the pricer "monte_carlo".

    Returns
    -------
    TermStructure
    """
    years = np.array([as_maturity(model, each) for each in _as_list("maturities", maturities)])
    pricer, times = _pricer(n_paths, steps, random_state), years[:, None]
    logs = np.maximum(np.sqrt(times) * _STRIP, np.log(_LOWEST_STRIKE))
    strikes, moved = np.exp(logs), _moved(model)
    strips = [np.divide(pricer.price_vanillas(m, times, m.spot * strikes), m.spot) for m in moved]
    prices, stderrs = np.swapaxes(strips, 0, 1)
    near = strikes[:, _NEAR]
    vols = implied_vol(prices[..., _NEAR], 1.0, near, times, near >= 1)
    below, at_the_money, above = vols.mean(axis=0).T
    width = logs[:, _NEAR[2]] - logs[:, _NEAR[0]]
    skew = (above - below) / width

    stickiness = np.full(len(years), np.nan)
    if len(moved) == 2:
        slope = (vols[1, :, 1] - vols[0, :, 1]) / np.log(moved[1].spot / moved[0].spot)
        noise = 4 * stderrs[0, :, _AT_THE_MONEY] / black_vega(1, 1, years, at_the_money) / width
        np.divide(slope, skew, out=stickiness, where=np.abs(skew) > noise)

    if exactly := getattr(model, "variance_swap", None):
        variance = exactly(years)
    else:
        variance = 2 * np.trapezoid(prices.mean(axis=0) / strikes, logs) / years
    return TermStructure(years, at_the_money, skew, stickiness, np.sqrt(variance))


def _moved(model: Model) -> list[Model]:
    """The model just after a fall and a rise of its price; itself alone if it cannot move."""
    process = model.process
    if not process.has_formulas:
        return [model]
    batch, _ = next(Sampler(1, 0).draw(model, np.zeros(1), Outputs(volatility=True)))
    integrands = batch.volatility[0, 0]
    exposure = covariance_at(process, None, len(integrands)) @ integrands
    if (variance := exposure[: len(integrands)] @ integrands) <= 0:
        return [model]
    start, step = np.array([0, *process.initial], dtype=float), _BUMP * np.sqrt(variance)
    move = np.append(0, exposure / variance)
    return [
        model.restarted(model.spot + h, np.array([start, start + h * move])) for h in (-step, step)
    ]


def _pricer(n_paths: int, steps: int, random_state: Any) -> Any:
    return get_pricer(
        "monte_carlo", n_paths=n_paths, steps=steps, random_state=as_seed(random_state)
    )


def _as_list(name: str, values: ArrayLike) -> FloatArray:
    array = np.atleast_1d(np.asarray(values, dtype=float))
    if array.ndim != 1 or not array.size or not (np.isfinite(array) & (array >= 0)).all():
        raise ValueError(
            f"{name} must be a flat list of numbers, none negative, got {values!r:.80}"
        )
    return array
