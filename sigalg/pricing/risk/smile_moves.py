"""How the smile moves with the spot, which is what `hedge_delta` adds to `delta`.

The model's own way is found by pricing again after a rise and a fall of the price, with the process
moved by its regression on the price. A given skew-stickiness ratio R shifts each smile in parallel:

    hedge delta = delta + Σ over expiries of vega(T) R(T) skew(T) / spot.

The first is not the second at the model's own R, since a model's smile also turns and bends.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.interface import Model, Outputs
from sigalg.market.black import implied_vol
from sigalg.pricing.risk.results import Greeks
from sigalg.pricing.sampler import Sampler, covariance_at
from sigalg.pricing.units import forward
from sigalg.registry import get_pricer

# Markets have shown 0.5 to 2. Beyond this it is a percentage, or another quantity.
_LARGEST_RATIO = 10
# The skew is read between these log strikes, over the root of the maturity: closer is noisier,
# and wider is no longer the slope at the money.
_SKEW_STRIKES = np.array([-0.04, 0.04])
_SKEW_PATHS = 2**14


def after_price_moves(model: Model, bump: float) -> list[Model]:
    """Return the model just after a fall and a rise of its price; none if it cannot move.

    `bump` is the move's share of a year's standard deviation. The models have no market.
    """
    process = model.process
    if not process.has_formulas or type(model).restarted is Model.restarted:
        return []
    batch, _ = next(Sampler(1, 0).draw(model, np.zeros(1), Outputs(volatility=True)))
    integrands = batch.volatility[0, 0]
    exposure = covariance_at(process, None, len(integrands)) @ integrands
    if (variance := exposure[: len(integrands)] @ integrands) <= 0:
        return []
    start, step = np.array([0, *process.initial], dtype=float), bump * np.sqrt(variance)
    move = np.append(0, exposure / variance)
    return [
        model.restarted(model.spot + h, np.array([start, start + h * move])) for h in (-step, step)
    ]


def as_ratios(skew_stickiness: Any) -> tuple[FloatArray, FloatArray]:
    """Return increasing maturities, and the ratio at each, of what the user gave."""
    given = skew_stickiness
    if "value" in getattr(given, "columns", ()):  # as `realised_skew_stickiness` returns it
        given = given["value"]
    if isinstance(given, Real) and not isinstance(given, bool):
        given = {1.0: given}
    error = ValueError(
        f"skew_stickiness is a number such as 1.4, at most {_LARGEST_RATIO} in size, a mapping or "
        f"Series of them by maturity in years, or None for the model's own; got "
        f"{skew_stickiness!r:.200}"
    )
    if not (isinstance(given, Mapping) or hasattr(given, "dropna")):
        raise error
    try:
        pairs = np.array(sorted(given.items()), dtype=float).reshape(-1, 2)
    except (TypeError, ValueError):
        raise error from None
    years, ratios = pairs[~np.isnan(pairs[:, 1])].T
    if not (len(years) and (years > 0).all() and (np.abs(ratios) <= _LARGEST_RATIO).all()):
        raise error
    return years, ratios


def with_skew_stickiness(greeks: Greeks, model: Model, skew_stickiness: Any) -> Greeks:
    """Return the greeks with the `hedge_delta` of a given ratio; None leaves the model's own.

    Between its maturities the ratio is linear, and beyond them flat.
    """
    if skew_stickiness is None:
        return greeks
    import pandas as pd

    vega = greeks.vega_by_expiry
    years = vega.index.to_numpy(dtype=float)
    ratios = np.interp(years, *as_ratios(skew_stickiness))
    felt = vega.to_numpy() != 0
    shifts = np.zeros(len(years))
    shifts[felt] = ratios[felt] * at_the_money_skew(model, years)[felt] / forward(model, 0.0)
    noise = np.linalg.norm(shifts * greeks.vega_by_expiry_stderr.to_numpy())
    return replace(
        greeks,
        hedge_delta=greeks.delta + float(vega.to_numpy() @ shifts),
        hedge_delta_stderr=float(np.hypot(greeks.delta_stderr, noise)),
        skew_stickiness=pd.Series(ratios, vega.index, name="skew_stickiness"),
    )


def at_the_money_skew(model: Model, years: FloatArray) -> FloatArray:
    """Return the slope of Black's volatility in the log strike, at each maturity."""
    return _skew(_ByIdentity(model), tuple(years.tolist()))


class _ByIdentity:
    """A key for a cache: comparing two models would cost a good part of what the cache saves."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def __hash__(self) -> int:
        return id(self.model)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and other.model is self.model


@lru_cache(maxsize=64)
def _skew(key: _ByIdentity, years: tuple[float, ...]) -> FloatArray:
    model, times = key.model, np.array(years)[:, None]
    logs = np.sqrt(times) * _SKEW_STRIKES
    strikes = np.exp(logs)
    pricer = get_pricer("monte_carlo", n_paths=_SKEW_PATHS)
    prices, _ = pricer.price_vanillas(model, times, model.spot * strikes)
    vols = implied_vol(prices / model.spot, 1.0, strikes, times, strikes >= 1)
    return np.asarray(np.diff(vols)[:, 0] / np.diff(logs)[:, 0])
