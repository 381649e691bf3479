"""The hedge for a given skew-stickiness ratio R, which shifts each smile in parallel:

    hedge delta = delta + Σ over expiries of vega(T) R(T) skew(T) / spot.

At a model's own R this is not the model's own hedge, since its smile also turns and bends.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.interface import Model
from sigalg.market.black import implied_vol
from sigalg.pricing.joint import JointModel
from sigalg.pricing.risk.smile_moves import ByIdentity
from sigalg.pricing.risk_results import BasketGreeks, Greeks
from sigalg.pricing.units import forward
from sigalg.registry import get_pricer

# Markets have shown 0.5 to 2. Beyond this it is a percentage, or another quantity.
_LARGEST_RATIO = 10
# The skew is read between these log strikes, over the root of the maturity: closer is noisier,
# and wider is no longer the slope at the money.
_SKEW_STRIKES = np.array([-0.04, 0.04])
_SKEW_PATHS = 2**14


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


def ratio_of(asset: str, skew_stickiness: Any) -> Any:
    """Return one asset's entry of a mapping by name, or else what all assets share."""
    return skew_stickiness.get(asset) if _is_by_name(skew_stickiness) else skew_stickiness


def check_ratios(skew_stickiness: Any, assets: Sequence[str]) -> None:
    """Refuse ratios that are no numbers, or are those of an asset that is not there."""
    if _is_by_name(skew_stickiness) and (unknown := set(skew_stickiness) - set(assets)):
        raise ValueError(
            f"skew_stickiness by name is for {', '.join(assets)}, got {sorted(unknown)}; correct "
            "the name, or give maturities as numbers"
        )
    for asset in assets:
        if (ratio := ratio_of(asset, skew_stickiness)) is not None:
            as_ratios(ratio)


def _is_by_name(given: Any) -> bool:
    return isinstance(given, Mapping) and bool(given) and all(isinstance(k, str) for k in given)


def with_skew_stickiness(greeks: Greeks, model: Model, skew_stickiness: Any) -> Greeks:
    """Return the greeks with the `hedge_delta` of a given ratio; None leaves the model's own.

    Between its maturities the ratio is linear, and beyond them flat. For several assets it may
    also be a mapping by name, in which an asset that is left out keeps its model's own.
    """
    if skew_stickiness is None:
        return greeks
    if isinstance(greeks, BasketGreeks) and isinstance(model, JointModel):
        assets = {
            name: with_skew_stickiness(
                greeks.by_asset[name], member, ratio_of(name, skew_stickiness)
            )
            for name, member in zip(model.names, model.members, strict=True)
        }
        return BasketGreeks.of(assets, greeks.correlation, greeks.correlation_stderr)
    import pandas as pd

    vega = greeks.vega_by_expiry
    years = vega.index.to_numpy(dtype=float)
    ratios = np.interp(years, *as_ratios(skew_stickiness))
    felt = vega.to_numpy() != 0
    shifts = np.zeros(len(years))
    shifts[felt] = ratios[felt] * at_the_money_skew(model, years[felt]) / forward(model, 0.0)
    noise = np.linalg.norm(shifts * greeks.vega_by_expiry_stderr.to_numpy())
    return replace(
        greeks,
        hedge_delta=greeks.delta + float(vega.to_numpy() @ shifts),
        hedge_delta_stderr=float(np.hypot(greeks.delta_stderr, noise)),
        skew_stickiness=pd.Series(ratios, vega.index, name="skew_stickiness"),
    )


def at_the_money_skew(model: Model, years: FloatArray) -> FloatArray:
    """Return the slope of Black's volatility in the log strike, at each maturity.

    Those at a market's expiries are measured once, for all trades of a book.
    """
    quoted = tuple(model.market.maturities) if model.market else ()
    skews: dict[float, float] = {}
    for group in (quoted, *((each,) for each in years.tolist() if each not in quoted)):
        if np.isin(years, group).any():
            skews.update(zip(group, _skew(ByIdentity(model), group), strict=True))
    return np.array([skews[each] for each in years.tolist()])


@lru_cache(maxsize=64)
def _skew(key: ByIdentity, years: tuple[float, ...]) -> FloatArray:
    model, times = key.model, np.array(years)[:, None]
    logs = np.sqrt(times) * _SKEW_STRIKES
    strikes = np.exp(logs)
    pricer = get_pricer("monte_carlo", n_paths=_SKEW_PATHS)
    prices, _ = pricer.price_vanillas(model, times, model.spot * strikes)
    vols = implied_vol(prices / model.spot, 1.0, strikes, times, strikes >= 1)
    return np.asarray(np.diff(vols)[:, 0] / np.diff(logs)[:, 0])
