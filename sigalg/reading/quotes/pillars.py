"""Volatilities by delta, and FX tables of at-the-money, risk reversal and butterfly."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sigalg.market.deltas import DeltaSmile
from sigalg.reading.cells.deltas import Pillar, read_pillar
from sigalg.reading.cells.numerals import read_numbers
from sigalg.reading.layout.columns import PRICES, VOLS, squash
from sigalg.reading.layout.table import Table
from sigalg.reading.options import Log, ReadOptions, option, quoted

_SPREADS = ("reversal", "butterfly")


def read_pillars(
    frame: pd.DataFrame, table: Table, spot: float | None, options: ReadOptions, log: Log
) -> None:
    """Bring the volatilities to fractions, and add each one's strike over the forward."""
    if frame[list(VOLS)].isna().all(axis=None):  # as under a bare "bid" or "value"
        for price, vol in zip(PRICES, VOLS, strict=True):
            frame[vol] = frame[price]
            if price in table:
                table.rename(price, vol)
    frame[[*PRICES, "last"]] = np.nan
    kind, delta = _labels(frame, table, log)
    is_fx = kind.isin(_SPREADS).any()
    for role in VOLS:
        bare = ~table.percent_signs(role)
        # A currency's volatility may be 2%, but hardly 100%.
        if frame[role][bare & ~kind.isin(_SPREADS)].median() > (1 if is_fx else 3):
            frame.loc[bare, role] /= 100
            log.note("volatilities: in percent")
    mid = frame.mid_vol.fillna((frame.bid_vol + frame.ask_vol) / 2)
    if mid.isna().all():
        raise ValueError("quotes by delta must be volatilities; for prices, give their strikes")
    frame.loc[mid.isna() & (frame.reason == ""), "reason"] = "zero or missing value"
    rows = pd.DataFrame({"kind": kind, "delta": delta, "vol": mid})[frame.reason == ""]
    frame["strike"], frame["is_call"] = np.nan, np.nan
    for maturity, smile in rows.dropna().groupby(frame.maturity[frame.maturity > 0]):
        terms = _conventions(frame.loc[smile.index], maturity, spot, options)
        if is_fx:
            smile = _unfold(smile, terms, options.butterfly == "market")
            # Each pillar takes the spread that is quoted at the money.
            half = (frame.ask_vol - frame.bid_vol)[smile.index[smile.kind == "atm"]].mean() / 2
            for role, side in zip(VOLS, (-half, half, 0), strict=True):
                frame.loc[smile.index, role] = smile.vol + side
        frame.loc[smile.index, "strike"] = [
            terms.atm_strike(row.vol) if row.kind == "atm" else terms.strike(row.delta, row.vol)
            for row in smile.itertuples()
        ]
    if (kind.isin(_SPREADS) & frame.strike.isna() & (frame.reason == "")).any():
        log.warn(
            "a risk reversal and a butterfly need each other and the volatility at the money; "
            "those that lack one are left out"
        )
    if any(label.isalpha() for label in set(table.cells["delta"][kind.isin(_SPREADS)])):
        log.note("a risk reversal or butterfly that names no delta is at 25")
    chosen = {"delta": f"{options.delta or 'forward'} deltas"}
    if (kind == "atm").any():
        strike = options.atm or "straddle"
        chosen["atm"] = f"the {strike.replace('straddle', 'delta-neutral straddle')} at the money"
    if is_fx:
        chosen["butterfly"] = f"{options.butterfly or 'smile'} butterflies"
    assumed = [f"--{name}" for name in chosen if getattr(options, name) is None]
    remedy = f"; to change what is assumed, give {', '.join(assumed)}" * bool(assumed)
    log.note(f"strikes: from {', '.join(chosen.values())}{remedy}")


def _labels(frame: pd.DataFrame, table: Table, log: Log) -> tuple[pd.Series, pd.Series]:
    """Each row's kind, and its delta, negative for a put."""
    codes, texts = pd.factorize(table.cells["delta"])
    pillars = pd.DataFrame([read_pillar(text) or Pillar("", np.nan) for text in texts]).iloc[codes]
    kind, delta = (pillars[name].reset_index(drop=True) for name in Pillar._fields)
    table.report_unreadable("delta", delta.isna().to_numpy(), "a delta", log)
    bare, name = (kind == "") & (delta > 0), table.names["delta"]
    of_puts = "put" in squash(name) and "call" not in squash(name)
    is_put = (kind == "put") | (bare & (frame.is_call.fillna(float(not of_puts)) == 0))
    if (bare & frame.is_call.isna()).any() and not (delta < 0).any():
        log.note(f"deltas: those under {quoted(name)} are of {'puts' if of_puts else 'calls'}")
    return kind, delta.mask(is_put, -delta)


def _conventions(
    rows: pd.DataFrame, maturity: float, spot: float | None, options: ReadOptions
) -> DeltaSmile:
    forward, discount, rate, foreign = rows[
        ["forward", "discount", "rate", "dividend_yield"]
    ].median()
    discount = np.exp(-rate * maturity) if np.isnan(discount) else discount
    growth = forward / (spot or np.nan)
    foreign_discount = (
        np.exp(-foreign * maturity) if np.isnan(growth * discount) else growth * discount
    )
    growth = foreign_discount / discount if np.isnan(growth) else growth
    kind = options.delta or "forward"
    atm = {"straddle": None, "forward": 1.0, "spot": 1 / growth}[options.atm or "straddle"]
    foreign_discount = foreign_discount if kind.startswith("spot") else 1.0
    if np.isnan(foreign_discount * (atm or 1)):
        raise ValueError(
            "a spot delta, or the spot at the money, needs the carry; give the domestic rate with "
            f"{option('rate')} and the foreign one with {option('dividend_yield')}"
        )
    return DeltaSmile(maturity, foreign_discount, kind.endswith("adjusted"), atm)


def _unfold(smile: pd.DataFrame, terms: DeltaSmile, is_market: bool) -> pd.DataFrame:
    """A risk reversal's row becomes the call, and its butterfly's row the put."""
    plain = smile[~smile.kind.isin(_SPREADS)]
    sides = [smile[smile.kind == kind].drop_duplicates("delta").reset_index() for kind in _SPREADS]
    both = sides[0].merge(sides[1], on="delta", suffixes=("_call", "_put"))
    if both.empty or np.isnan(atm := plain.vol[plain.kind == "atm"].median()):
        return plain
    delta, reversal, butterfly = both[["delta", "vol_call", "vol_put"]].to_numpy().T
    if is_market:
        butterfly = terms.smile_butterflies(atm, delta, reversal, butterfly)
    wings = [
        pd.DataFrame(
            {"kind": kind, "delta": sign * delta, "vol": atm + butterfly + sign * reversal / 2},
            index=both[f"index_{kind}"],
        )
        for kind, sign in (("call", 1), ("put", -1))
    ]
    return pd.concat([plain, *wings])


def forwards_of_deltas(frame: pd.DataFrame, table: Table) -> pd.Series:
    """By row, the forward that its expiry's strikes, deltas and volatilities imply together.

    A spot delta errs one way for calls and the other way for puts, so their medians are averaged.
    """
    delta = pd.Series(read_numbers(table.cells["delta"], table.sheet_decimal or "."))
    size = delta.abs() / (100 if delta.abs().median() > 1 else 1)
    sign = np.where((delta < 0) | (frame.is_call == 0), -1, 1)
    deviation = frame.mid_vol * np.sqrt(frame.maturity.clip(lower=0))
    d1 = sign * ndtri(size.where(size.between(0.1, 0.6) & (deviation > 0)))
    forward = frame.strike * np.exp((d1 - deviation / 2) * deviation)
    by_side = forward.groupby([frame.maturity, sign]).median()
    return frame.maturity.map(by_side.groupby(level=0).mean())
