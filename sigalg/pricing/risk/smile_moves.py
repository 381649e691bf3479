"""How the smile moves with the spot, which is what `hedge_delta` adds to `delta`.

The model's own way is found by pricing again after a rise and a fall of the price, with the process
moved by its regression on the price. A given skew-stickiness ratio R shifts each smile in parallel:

    hedge delta = delta + Σ over expiries of vega(T) R(T) skew(T) / spot.

The first is not the second at the model's own R, since a model's smile also turns and bends.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from sigalg._typing import FloatArray
from sigalg.interface import Model
from sigalg.market.black import implied_vol
from sigalg.market.curves import Market
from sigalg.pricing.joint import JointModel
from sigalg.pricing.price_moves import PriceMove, can_restart, next_close
from sigalg.pricing.risk.results import BasketGreeks, Greeks
from sigalg.pricing.units import forward
from sigalg.registry import get_pricer

# The price's move, as a share of a year's deviation: about a day's, which is what a hedge meets. A
# narrower one is noisy where a payoff jumps.
_BUMP = 0.05
# Markets have shown 0.5 to 2. Beyond this it is a percentage, or another quantity.
_LARGEST_RATIO = 10
# The skew is read between these log strikes, over the root of the maturity: closer is noisier,
# and wider is no longer the slope at the money.
_SKEW_STRIKES = np.array([-0.04, 0.04])
_SKEW_PATHS = 2**14


class _ByIdentity:
    """A key for a cache: comparing two models would cost a good part of what the cache saves."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def __hash__(self) -> int:
        return id(self.model)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and other.model is self.model


class SmileMove(NamedTuple):
    """A model just after a fall and a rise of its price, each put back at today's spot.

    Attributes
    ----------
    models : tuple of Model
    step : float
        The price's relative move. It is 0 if the process does not move with the price, and NaN if
        the model cannot say; `models` are then the model itself.
    night_variance : float
        That of the relative price up to the next close, without jumps.
    """

    models: tuple[Model, Model]
    step: float
    night_variance: float = 0.0

    @classmethod
    def of(cls, model: Model) -> "SmileMove":
        return _smile_move(_ByIdentity(model))


@lru_cache(maxsize=16)
def _smile_move(key: _ByIdentity) -> SmileMove:
    model = key.model
    if not can_restart(model):
        return SmileMove((model, model), np.nan)
    start = np.array([[0, *model.process.initial]], dtype=float)
    move = PriceMove.at(model, model.spot, start)
    if move.variance == 0:
        return SmileMove((model, model), 0.0)
    step, market = _BUMP * float(np.sqrt(move.variance)), model.market or Market(model.spot)
    step = min(step, model.spot / 2)
    down, up = (
        model.restarted(model.spot + h, np.vstack([start, start + h * move.direction]))
        for h in (-step, step)
    )
    night = move.deviation(next_close(model)) / model.spot
    return SmileMove(
        (down.replace(market=market), up.replace(market=market)), step / model.spot, night**2
    )


def across_jumps(slopes: FloatArray, covariance: FloatArray, moments: FloatArray) -> FloatArray:
    """Return the regression of the value's change on the assets' relative changes, over a night.

    No one can trade within a jump, so its chord counts beside the `slopes`, (n_rows, n_assets),
    of the moves between jumps, which have this `covariance`. A row of `moments` holds, for each
    asset, the mean of its jump times the value's, and then times each asset's.
    """
    n_assets = len(covariance)
    by_asset = moments.reshape(-1, n_assets, 1 + n_assets)
    with_value, between = by_asset[..., :1], by_asset[..., 1:]
    # An asset that cannot move keeps its slope.
    whole = covariance + between + 1e-14 * np.eye(n_assets)
    return slopes + np.linalg.solve(whole, with_value - between @ slopes[..., None])[..., 0]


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
            skews.update(zip(group, _skew(_ByIdentity(model), group), strict=True))
    return np.array([skews[each] for each in years.tolist()])


@lru_cache(maxsize=64)
def _skew(key: _ByIdentity, years: tuple[float, ...]) -> FloatArray:
    model, times = key.model, np.array(years)[:, None]
    logs = np.sqrt(times) * _SKEW_STRIKES
    strikes = np.exp(logs)
    pricer = get_pricer("monte_carlo", n_paths=_SKEW_PATHS)
    prices, _ = pricer.price_vanillas(model, times, model.spot * strikes)
    vols = implied_vol(prices / model.spot, 1.0, strikes, times, strikes >= 1)
    return np.asarray(np.diff(vols)[:, 0] / np.diff(logs)[:, 0])
