"""Leave out unusable and stale quotes, each with its reason."""

import numpy as np
import pandas as pd

from sigalg._typing import FloatArray
from sigalg.reading.options import Log
from sigalg.reading.quotes.chain import Chain
from sigalg.reading.quotes.terms import LONGEST_YEARS

STALE = "stale: far off its neighbours"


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
    x, vol = np.log(rows.moneyness.to_numpy()), rows.mid_vol.to_numpy()
    spread = (rows.ask_vol - rows.bid_vol).to_numpy()
    stale = np.zeros(len(rows), dtype=bool)
    for smile in rows.groupby("maturity").indices.values():
        if len(smile) >= 5:
            stale[smile] = _outliers(x[smile], vol[smile], spread[smile])
    drop(frame, frame.index.isin(rows.index[stale]), STALE)


def _outliers(x: FloatArray, vol: FloatArray, spread: FloatArray) -> np.ndarray:
    """Compare each quote with the lines through pairs of its six nearest neighbours."""
    n, size = len(x), min(len(x), 7)
    window = np.clip(np.arange(n) - size // 2, 0, n - size)[:, None] + np.arange(size)
    others = window[window != np.arange(n)[:, None]].reshape(n, size - 1)
    left, right = (others[:, i] for i in np.triu_indices(size - 1, 1))
    lines = vol[left] + (vol[right] - vol[left]) * (x[:, None] - x[left]) / (x[right] - x[left])
    expected = np.median(lines, axis=1)
    # Where the smile bends or the quotes are sparse the lines disagree, and nothing is judged.
    doubt = np.median(np.abs(lines - expected[:, None]), axis=1)
    level = np.median(vol[others], axis=1)
    allowed = np.where(np.isnan(spread), 0.25 * level, spread + 0.02 * level)
    if n < 7:
        allowed += 0.5 * level
    return np.asarray(np.abs(vol - expected) > allowed + 8 * doubt)
