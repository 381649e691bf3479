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
from sigalg.pricing.price_moves import after_night, next_close
from sigalg.pricing.sampler import Sampler
from sigalg.pricing.units import as_maturity
from sigalg.registry import get_pricer

if TYPE_CHECKING:
    from sigalg.simulation import Batch

_MONTH = 1 / 12
_STARTS = (0.0, 0.25, 0.5, 1.0)
# Log strikes over the root of the maturity: dense at the money, and far enough for a log contract.
_STRIP = 0.1 * np.sinh(np.linspace(-4.5, 4.5, 181))
# The money, and the two strikes of the skew: closer is noisier, and wider feels the smile's bend.
_NEAR = len(_STRIP) // 2 + np.array([-8, 0, 8])
_LOWEST_STRIKE = 0.1
# Prices on the same random numbers have a difference with little noise, so each needs this
# many times fewer paths than a price alone.
_FEWER_PATHS = 2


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
        The slope of the regression of that expiry's `at_the_money_vol` at the next close on the
        log return until then, over `skew`. It is 0 if the smile moves with the price, 1 if each
        strike keeps its volatility, and 2 under local volatility at short maturities. NaN where
        the skew is lost in the noise, and for a process with a sampler alone.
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

    The option that starts at t pays max(S(t + tenor) - moneyness × S(t), 0).

    Parameters
    ----------
    model : SigModel or SigVolModel
    starts : array-like of shape (n_starts,)
        When the strikes are set, in years; 0 gives today's smile.
    moneyness : array-like of shape (n_strikes,)
        The strike over the forward at the start.
    tenor : float, default 1/12
        The years from the start to the maturity.
    n_paths, steps, random_state : default 65,536, 8 and 0
        As for the pricer "monte_carlo".

    Returns
    -------
    ndarray of shape (n_starts, n_strikes)
        NaN at a strike that too few paths reach.

    Examples
    --------
    >>> from sigalg import SigVolModel, get_process
    >>> model = SigVolModel(get_process("brownian"), 1, [[0.2], [0.3]], breaks=[0.5])
    >>> forward_smiles(model, starts=[0, 0.5], moneyness=[1]).round(2).tolist()
    [[0.2], [0.3]]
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
    starts : array-like of shape (n_starts,), default (0, 0.25, 0.5, 1)
        In years.
    **options
        Those of `forward_smiles`.

    Returns
    -------
    ndarray of shape (n_starts,)
        A difference of volatilities: 0.06 is six points.

    Examples
    --------
    >>> from sigalg import SigModel, get_process
    >>> bachelier = SigModel(get_process("brownian"), 1, [0.2])
    >>> forward_skew(bachelier, starts=[0]).round(3).tolist()
    [0.01]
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

    The ratio (Bergomi, Smile Dynamics IV, 2009) is, as `realised_skew_stickiness` measures it,

        R(T) = Cov(σ(T), r) / Var(r) / skew(T),

    where r is the log return up to the next weekday's close, with any event's jump, and σ(T) is
    the expiry's volatility at the money then. The night is a day if the model has no date, and at
    most half the maturity.

    Parameters
    ----------
    model : SigModel or SigVolModel
    maturities : array-like of shape (n_maturities,)
        In years.
    n_paths, steps, random_state : default 65,536, 8 and 0
        As for the pricer "monte_carlo".

    Returns
    -------
    TermStructure

    Examples
    --------
    Bachelier's model is a local volatility:

    >>> from sigalg import SigModel, get_process
    >>> term = term_structure(SigModel(get_process("brownian"), 1, [0.2]), [0.25])
    >>> term.skew.round(2).tolist(), term.skew_stickiness.round(1).tolist()
    ([-0.1], [2.0])
    """
    years = np.array([as_maturity(model, each) for each in _as_list("maturities", maturities)])
    pricer, times = _pricer(n_paths, steps, random_state), years[:, None]
    logs = np.maximum(np.sqrt(times) * _STRIP, np.log(_LOWEST_STRIKE))
    strikes = np.exp(logs)
    prices, stderrs = np.divide(
        pricer.price_vanillas(model, times, model.spot * strikes), model.spot
    )
    near = strikes[:, _NEAR]
    below, at_the_money, above = implied_vol(prices[:, _NEAR], 1.0, near, times, near >= 1).T
    width = logs[:, _NEAR[2]] - logs[:, _NEAR[0]]
    skew = (above - below) / width

    noise = 4 * stderrs[:, _NEAR[1]] / black_vega(1, 1, years, at_the_money) / width
    stickiness, has_skew = np.full(len(years), np.nan), np.abs(skew) > noise
    stickiness[has_skew] = _response(model, years[has_skew], None, pricer) / skew[has_skew]

    if exactly := getattr(model, "variance_swap", None):
        variance = exactly(years)
    else:
        variance = 2 * np.trapezoid(prices / strikes, logs) / years
    return TermStructure(years, at_the_money, skew, stickiness, np.sqrt(variance))


def volatility_response(
    model: Model, maturity: FloatArray, moneyness: FloatArray, *, n_paths: int = 2**16
) -> FloatArray:
    """Return the slope of each option's volatility at the next close in the log return until then.

    The option keeps its strike and expiry. Black's delta plus vega times this, over the spot, is
    the model's hedge. The arrays have the shape (n_options,).
    """
    return _response(model, maturity, moneyness, _pricer(n_paths, 8, 0))


def _response(
    model: Model, maturity: FloatArray, moneyness: FloatArray | None, pricer: Any
) -> FloatArray:
    """As `volatility_response`; without `moneyness`, the strike follows the price."""
    pricer = pricer.with_options(n_paths=max(pricer.n_paths // _FEWER_PATHS, 64))
    nights = np.minimum(next_close(model), maturity / 2)
    slopes = np.full(len(maturity), np.nan)
    for night in np.unique(nights):
        rows, terms = nights == night, []
        left = maturity[rows] - night
        for weight, later in after_night(model, night, pricer.random_state):
            strike = later.spot if moneyness is None else model.spot * moneyness[rows]
            prices, _ = pricer.price_vanillas(later, left, strike)
            terms.append(
                weight * implied_vol(prices, later.spot, strike, left, strike >= later.spot)
            )
        if terms:
            slopes[rows] = sum(terms)
    return slopes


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
