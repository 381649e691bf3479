"""Static arbitrage in a table of quotes. With bids and asks, only what could be traded counts."""

from itertools import pairwise

import numpy as np
import pandas as pd

from sigalg._typing import FloatArray
from sigalg.market.black import black_price, black_vega

# In volatility; less than this is rounding.
_TOLERANCE = 1e-4


def find_arbitrage(table: pd.DataFrame) -> pd.DataFrame:
    """List the quotes that are too dear, in a table sorted by maturity and moneyness.

    Returns
    -------
    DataFrame
        Columns kind ("butterfly" or "calendar"), maturity, moneyness, and excess_bp: by about
        how much volatility the bid would have to fall.
    """
    maturity, strike = table.maturity.to_numpy(), table.moneyness.to_numpy()
    bid = table.bid_vol.fillna(table.mid_vol).to_numpy()
    ask = table.ask_vol.fillna(table.mid_vol).to_numpy()
    excess = {"butterfly": np.zeros(len(table)), "calendar": np.zeros(len(table))}

    vega = np.maximum(black_vega(1.0, strike, maturity, bid), 1e-6)
    excess["butterfly"] = butterfly_excess(maturity, strike, bid, ask) / vega

    first = np.diff(maturity, prepend=-1) != 0
    for near, far in pairwise(np.split(np.arange(len(table)), np.flatnonzero(first)[1:])):
        later = np.interp(strike[near], strike[far], ask[far], left=np.inf, right=np.inf)
        excess["calendar"][near] = bid[near] - later * np.sqrt(maturity[far[0]] / maturity[near[0]])

    found = [
        pd.DataFrame(
            {"kind": kind, "maturity": maturity, "moneyness": strike, "excess_bp": 1e4 * size}
        )[size > _TOLERANCE]
        for kind, size in excess.items()
    ]
    return pd.concat(found, ignore_index=True)


def butterfly_excess(
    maturity: FloatArray, strike: FloatArray, bid: FloatArray, ask: FloatArray
) -> FloatArray:
    """By how much of the forward each call's bid is above the line between its neighbours' asks.

    Quotes are volatilities, sorted by maturity and by strike over forward.
    """
    sold, bought = (black_price(1.0, strike, maturity, vol, True) for vol in (bid, ask))
    # A call of strike 0 is the forward; past the last strike a call is worth no more than there.
    first, last = np.diff(maturity, prepend=-1) != 0, np.diff(maturity, append=-1) != 0
    left_strike = np.where(first, 0.0, np.roll(strike, 1))
    left = np.where(first, 1.0, np.roll(bought, 1))
    with np.errstate(all="ignore"):
        share = np.where(last, 0.0, (strike - left_strike) / (np.roll(strike, -1) - left_strike))
    return np.asarray(sold - left - share * (np.roll(bought, -1) - left))
