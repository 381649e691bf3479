"""One European volatility for each expiry and strike."""

import numpy as np
import pandas as pd

from sigalg.market.black import ABOVE_BOUND, BELOW_INTRINSIC, implied_vol
from sigalg.market.curves import Market
from sigalg.market.early_exercise import AmericanOptions
from sigalg.reading.cleaning.filters import drop, kept
from sigalg.reading.quotes.chain import Chain

IN_THE_MONEY = "in the money"
EXERCISED = "price mostly that of early exercise"
_VOL_RANGE = (0.005, 10.0)
_FARTHEST = 20
# Past this ratio of ask to bid, the mean of their volatilities is well below the mid price's.
_WIDE = 1.5


def add_volatilities(chain: Chain, market: Market, american_spot: float | None) -> None:
    """Add forward, discount, moneyness and the three volatilities; drop what has none.

    Prices are American if there is an `american_spot` for their tree to start from.
    """
    frame = chain.frame
    for name, values in (("forward", market.forwards), ("discount", market.discounts)):
        frame[name] = frame.maturity.map(pd.Series(values, index=market.maturities))
    if chain.relative:
        frame["strike"] *= frame.forward
    frame["moneyness"] = frame.strike / frame.forward
    far = ~frame.moneyness.between(1 / _FARTHEST, _FARTHEST)
    drop(frame, far, f"strike beyond a factor {_FARTHEST} of the forward")
    call_side = frame.moneyness >= 1
    kinds = kept(frame).groupby("maturity").is_call.nunique()
    frame["is_call"] = frame.is_call.fillna(call_side.astype(float)).astype(bool)
    # Where an expiry has calls alone, those in the money are all there is of the left wing.
    redundant = (frame.is_call != call_side) & (frame.maturity.map(kinds) == 2)

    if chain.in_prices:
        intrinsic = (frame.forward - frame.strike) * np.where(frame.is_call, 1, -1)
        drop(frame, frame[chain.quoted[-1]] < frame.discount * intrinsic, BELOW_INTRINSIC)
        frame[["bid_vol", "mid_vol", "ask_vol"]] = np.nan
        _invert(chain, ~redundant, market, american_spot)
        # A put between the spot and the forward may be as good as exercised; its call is not.
        key = pd.MultiIndex.from_frame(frame[["maturity", "strike"]])
        if (twins := redundant & key.isin(key[frame.reason == EXERCISED])).any():
            _invert(chain, twins, market, american_spot)
            redundant &= ~twins
    drop(frame, redundant, IN_THE_MONEY)
    if len(chain.quoted) == 2:
        inside = frame.mid_vol.between(frame.bid_vol, frame.ask_vol)
        frame["mid_vol"] = frame.mid_vol.where(inside, (frame.bid_vol + frame.ask_vol) / 2)
    else:
        frame[["bid_vol", "ask_vol"]] = np.nan
    low, high = _VOL_RANGE
    drop(frame, ~frame.mid_vol.between(low, high), f"volatility outside {low:.1%} to {high:.0%}")


def _invert(chain: Chain, chosen: pd.Series, market: Market, american_spot: float | None) -> None:
    frame = chain.frame
    sound = kept(frame[chosen])
    sides = dict.fromkeys(chain.quoted, sound)
    if "bid" in sides:
        sides["price"] = sound[sound.ask > _WIDE * sound.bid]
    for side, rows in sides.items():
        price = (rows[side] / rows.discount).to_numpy()
        vol, why = implied_vol(price, rows.forward, rows.strike, rows.maturity, rows.is_call, True)
        reasons = np.select([why == ABOVE_BOUND, ~(vol > 0)], [ABOVE_BOUND, BELOW_INTRINSIC], "")
        if american_spot is not None:
            spot = rows.forward if chain.on_futures else american_spot
            vol = _american(rows, spot, market).european_vol(rows[side].to_numpy())
            reasons = np.where((reasons == "") & np.isnan(vol), EXERCISED, reasons)
        frame.loc[rows.index, f"{side}_vol".replace("price", "mid")] = vol
        for reason in (ABOVE_BOUND, BELOW_INTRINSIC, EXERCISED):
            drop(frame, frame.index.isin(rows.index[reasons == reason]), reason)


def _american(rows: pd.DataFrame, spot: pd.Series | float, market: Market) -> AmericanOptions:
    terms = {name: rows[name].to_numpy() for name in ("forward", "maturity", "strike", "is_call")}
    rate = -np.log(rows.discount.to_numpy()) / terms["maturity"]
    return AmericanOptions.of(market.dividends, spot=np.asarray(spot), rate=rate, **terms)
