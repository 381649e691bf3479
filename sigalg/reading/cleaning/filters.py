"""Leave out unusable and stale quotes, each with its reason."""

import numpy as np
import pandas as pd

from sigalg._typing import BoolArray, FloatArray, IntArray
from sigalg.market.arbitrage import butterfly_excess
from sigalg.market.black import black_vega
from sigalg.reading.options import Log
from sigalg.reading.quotes.chain import Chain
from sigalg.reading.quotes.terms import LONGEST_YEARS

STALE = "stale: far off its neighbours"
MISPRICED = "mispriced: a gross arbitrage with its neighbours"
# A butterfly is gross from this share of the price at the money. Less would repair the market's
# own small arbitrage, which is only reported; more keeps a put's price on a call near the money.
_GROSS = 0.05
# Quotes in a smile that can outvote a few wrong ones, and the fewest in which any is judged.
_WIDE, _FEWEST = 17, 7


def drop(frame: pd.DataFrame, rows: pd.Series | np.ndarray, reason: str) -> None:
    """Give `reason` to those of `rows` that have none yet."""
    reasons = frame.reason.to_numpy(dtype=object, copy=True)
    rows = np.flatnonzero(rows)
    reasons[rows[reasons[rows] == ""]] = reason
    frame["reason"] = pd.Series(reasons, index=frame.index, dtype=object)


def kept(frame: pd.DataFrame) -> pd.DataFrame:
    """The rows that have no reason to be dropped."""
    return frame[frame.reason.to_numpy() == ""]


def screen(chain: Chain, log: Log) -> None:
    """Drop what is unusable whatever the forward, and add each quote's `price` and `spread`."""
    frame = chain.frame
    drop(frame, frame.maturity.isna(), "no expiry")
    drop(frame, ~(frame.strike > 0), "no strike")
    drop(frame, frame.maturity <= 0, "expired")
    drop(frame, frame.maturity >= LONGEST_YEARS, f"{LONGEST_YEARS} years or more to expiry")
    low, high = frame[chain.quoted[0]], frame[chain.quoted[-1]]
    if len(chain.quoted) == 2:
        drop(frame, ~(low > 0), "zero or missing bid")
        drop(frame, ~(high > 0), "zero or missing ask")
        drop(frame, low > high, "crossed: bid above ask")
    else:
        drop(frame, ~(low > 0), "zero or missing value")

    sizes = kept(frame).groupby(["maturity", "root"]).size().sort_values(kind="stable")
    main_root = dict(sizes.index.tolist())
    drop(frame, frame.root != frame.maturity.map(main_root), "second root on the same date")

    # Of repeats, keep the latest, and of those the tightest.
    ranked = kept(frame.assign(age=chain.timing.quoted_at, width=high - low))
    ranked = ranked.sort_values(["age", "width"], ascending=[False, True], kind="stable")
    repeats = ranked.duplicated(["maturity", "strike", "is_call"])
    drop(frame, repeats.reindex(frame.index, fill_value=False), "duplicate")
    same_time = ["maturity", "strike", "is_call", "age"]
    rivals = ranked.duplicated(same_time) & ~ranked.duplicated([*same_time, *chain.quoted])
    if rivals.mean() > 0.2:
        log.warn(
            f"{rivals.sum():,} quotes, as on line {ranked.line[rivals].min()}, give another value "
            "for the same option, and only one is kept; if the file holds several days, "
            "underlyings or tables, split it"
        )

    two_sided = (frame.bid > 0) & (frame.ask >= frame.bid) & (chain.quoted != ("mid",))
    single = frame.mid if not two_sided.any() else np.nan
    frame["price"] = ((frame.bid + frame.ask) / 2).where(two_sided, single)
    frame["spread"] = (frame.ask - frame.bid).where(two_sided, 0.0)


def drop_stale(frame: pd.DataFrame) -> None:
    """Drop quotes that lie far off the smile that their neighbours draw."""
    rows = kept(frame).sort_values(["maturity", "moneyness"])
    stale = _lone_outliers(rows)
    drop(frame, frame.index.isin(rows.index[stale]), STALE)
    drop(frame, frame.index.isin(_gross_arbitrage(rows[~stale])), MISPRICED)


def _lone_outliers(rows: pd.DataFrame) -> BoolArray:
    """Compare each quote with the lines through pairs of its six nearest neighbours."""
    x, vol = np.log(rows.moneyness.to_numpy()), rows.mid_vol.to_numpy()
    spread = (rows.ask_vol - rows.bid_vol).to_numpy()
    _, starts, counts = np.unique(rows.maturity, return_index=True, return_counts=True)
    start, count = np.repeat(starts, counts), np.repeat(counts, counts)
    stale = np.zeros(len(rows), dtype=bool)
    for size in (5, 6, 7):
        own = np.flatnonzero(np.minimum(count, 7) == size)
        others = _neighbours(own, start[own], count[own], size)
        lines = _lines(x, vol, own, others)
        expected = np.median(lines, axis=1)
        # Where the smile bends or the quotes are sparse the lines disagree, and nothing is judged.
        doubt = np.median(np.abs(lines - expected[:, None]), axis=1)
        level = np.median(vol[others], axis=1)
        allowed = np.where(np.isnan(spread[own]), 0.25 * level, spread[own] + 0.02 * level)
        allowed += 0.5 * level * (size < 7)
        stale[own] = np.abs(vol[own] - expected) > allowed + 8 * doubt
    return stale


def _gross_arbitrage(rows: pd.DataFrame) -> list[int]:
    """Find wrong quotes that stand so close together that they vouch for each other.

    A butterfly far below zero shows that one of its three quotes is wrong. The one furthest from
    a wider smile goes, until no such butterfly is left.
    """
    if rows.empty:
        return []
    t, strike, vol = rows[["maturity", "moneyness", "mid_vol"]].to_numpy().T
    bid, ask = (rows[side].fillna(rows.mid_vol).to_numpy() for side in ("bid_vol", "ask_vol"))
    level = rows.mid_vol.groupby(t).transform("median").to_numpy()
    at_the_money = level * np.sqrt(t / (2 * np.pi))

    def excess(own: IntArray) -> FloatArray:
        prices = butterfly_excess(t[own], strike[own], bid[own], ask[own])
        return np.asarray(prices / at_the_money[own])

    found = np.nan_to_num(excess(np.arange(len(rows))))
    limit = _GROSS + 6 * max(np.quantile(found, 0.75), 0)  # last prices are noisy throughout
    wrong = []
    for maturity in np.unique(t[found > limit]):
        own = np.flatnonzero(t == maturity)
        while len(own) > _FEWEST and (butterflies := excess(own)).max() > limit:
            suspects = np.clip(butterflies.argmax() + np.arange(-1, 2), 0, len(own) - 1)
            others = _neighbours(suspects, 0, len(own), min(len(own), _WIDE))
            smile = np.median(_lines(np.log(strike[own]), vol[own], suspects, others), axis=1)
            vega = black_vega(1.0, strike[own[suspects]], maturity, vol[own[suspects]])
            worst = suspects[np.argmax(vega * np.abs(vol[own[suspects]] - smile))]
            wrong.append(rows.index[own[worst]])
            own = np.delete(own, worst)
    return wrong


def _neighbours(own: IntArray, start: IntArray | int, count: IntArray | int, size: int) -> IntArray:
    """The others in a window of `size` quotes, within the smile of `count` quotes from `start`."""
    window = np.clip(own - size // 2, start, start + count - size)[:, None] + np.arange(size)
    return np.asarray(window[window != own[:, None]].reshape(len(own), size - 1))


def _lines(x: FloatArray, vol: FloatArray, own: IntArray, others: IntArray) -> FloatArray:
    """At each of the `own` quotes, the lines through all pairs of its `others`."""
    left, right = (others[:, i] for i in np.triu_indices(others.shape[1], 1))
    slope = (vol[right] - vol[left]) / (x[right] - x[left])
    return np.asarray(vol[left] + slope * (x[own, None] - x[left]))
