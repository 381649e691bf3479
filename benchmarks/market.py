"""Reading and cleaning market files, and the speed of the implied volatility."""

import tempfile
import warnings
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import DATA, has_data, isolated, show, timed
from sigalg.market import black_price, implied_vol
from sigalg.reading import Quotes, read_quotes

CHAINS = {
    "spx_2020-03-20_cboe_quotedata.dat": 40,
    "spx_2023-02-15_vols.csv": 10,
    "spx_2026-01-30_yfinance_chain.csv": 10,
}


def write_chain(path: Path, n_quotes: int) -> None:
    """A generated chain of 50 expiries, with symbols, trade times and prices in cents."""
    rng, day = np.random.default_rng(0), pd.Timestamp("2024-03-15")
    grid = np.meshgrid(14 * np.arange(1, 51), np.linspace(3000, 5000, n_quotes // 100), [1, 0])
    days, strike, is_call = (axis.ravel() for axis in grid)
    maturity, strike = days / 365, strike.round(1)
    forward = 4000 * np.exp(0.025 * maturity)
    vol = 0.2 - 0.2 * np.log(strike / forward)
    price = np.exp(-0.04 * maturity) * black_price(forward, strike, maturity, vol, is_call)
    expiry = day + pd.to_timedelta(days, "D")
    traded = day + pd.to_timedelta(rng.integers(-(10**6), 72_000, n_quotes), "s")
    codes = zip(
        expiry.strftime("%y%m%d"), is_call, (1000 * strike).round().astype(int), strict=True
    )
    columns = {
        "contractSymbol": [f"SPXW{date}{'PC'[kind]}{k:08d}" for date, kind, k in codes],
        "lastTradeDate": traded.tz_localize("UTC"),
        "strike": strike,
        "lastPrice": price.round(2),
        "bid": np.maximum(0.995 * price - 0.05, 0).round(2),
        "ask": (1.005 * price + 0.05).round(2),
        "volume": rng.integers(1000, size=n_quotes),
        "impliedVolatility": vol,
        "expiration": expiry,
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def seconds_to_read(path: Path) -> float:
    return timed(lambda: read_quotes(path), repeat=3)[0]


def refuse(path: Path) -> None:
    try:
        read_quotes(path)
    except ValueError as error:
        if "the limit is" in str(error):
            return
    raise AssertionError(f"{path.name} was not refused for its size")


def same_day(table: pd.DataFrame, maturity: float) -> pd.DataFrame:
    """The smile that settles at this close, or else on that morning."""
    rows = table[(maturity - table.maturity).between(-1e-6, 0.3 / 365)]
    return rows[rows.maturity == rows.maturity.max()]


def spy_against_spx() -> None:
    """The same index, with American exercise and with European."""
    spy_path, spx_path = (DATA / "raw" / f"{name}_2026-08-10.csv.gz" for name in ("spy", "spx"))
    seconds, spx = seconds_to_read(spy_path), read_quotes(spx_path).liquid().table
    show("read SPY, 14,278 American quotes", f"{seconds:.2f} s", "<= 3 s", seconds <= 3)
    gap, discount = gaps_to(spx, read_quotes(spy_path))
    show("  gap to SPX beyond three months", f"{gap:.1f} bp", "<= 12 bp", gap <= 12)
    show("  discount factors against SPX's", f"{discount:.2%}", "<= 1%", discount <= 0.01)
    with warnings.catch_warnings(action="ignore"):
        gap, discount = gaps_to(spx, read_quotes(spy_path, exercise="european"))
    show("  the same if read as European", f"{gap:.1f} bp, {discount:.2%}")


def gaps_to(reference: pd.DataFrame, quotes: Quotes) -> tuple[float, float]:
    """The expiries' mean median gap at equal moneyness, and the worst in discount factors."""
    gaps, discounts = [], []
    for maturity, smile in quotes.liquid().table.groupby("maturity"):
        if (other := same_day(reference, maturity)).empty:
            continue
        discounts.append(abs(smile.discount.iloc[0] / other.discount.iloc[0] - 1))
        vol = np.interp(smile.moneyness, other.moneyness, other.mid_vol, np.nan, np.nan)
        if maturity > 0.25:
            gaps.append(np.nanmedian(np.abs(smile.mid_vol - vol)))
    return 1e4 * float(np.mean(gaps)), max(discounts)


def median_gap_bp(name: str) -> float:
    """Against the benchmark surface, with our smiles interpolated at its strikes."""
    table, gaps = read_quotes(DATA / "raw" / name).table, []
    for maturity, smile in pd.read_csv(DATA / "surfaces" / f"{name[:14]}.csv").groupby("maturity"):
        ours = same_day(table, maturity)
        gaps += list(np.interp(smile.moneyness, ours.moneyness, ours.mid_vol) - smile.mid_vol)
    return 1e4 * float(np.median(np.abs(gaps)))


def main() -> None:
    rng = np.random.default_rng(0)
    maturity, vol = np.exp(rng.uniform(np.log(1 / 365), 1, 10**6)), rng.uniform(0.05, 1, 10**6)
    strike = np.exp(rng.uniform(-8, 8, 10**6) * vol * np.sqrt(maturity))
    price = black_price(1, strike, maturity, vol, strike >= 1)
    seconds, found = timed(lambda: implied_vol(price, 1, strike, maturity, strike >= 1), repeat=2)
    error = np.abs(found / vol - 1).max()
    show("a million implied volatilities", f"{seconds:.2f} s, relative error {error:.0e}")

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "chain.csv"
        for n_quotes, limit in ((20_000, 1), (200_000, 10)):
            write_chain(path, n_quotes)
            seconds, peak = isolated(seconds_to_read, path)
            measured = f"{seconds:.2f} s, {peak:.0f} MB"
            show(f"read and clean {n_quotes:,} quotes", measured, f"<= {limit} s", seconds <= limit)
        book = path.with_suffix(".xlsx")
        write_chain(path, 20_000)
        pd.read_csv(path).to_excel(book, index=False)
        seconds = seconds_to_read(book)
        show("  20,000 quotes in a workbook", f"{seconds:.2f} s", "<= 3 s", seconds <= 3)
        with path.open("wb") as stream:
            stream.truncate(10**9)
        with zipfile.ZipFile(book, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("xl/worksheets/sheet1.xml", b" " * 110_000_000)
        for what, large in (("a file of 1 GB", path), ("a workbook that unpacks to 110 MB", book)):
            show(f"refuse {what}", f"{1e3 * timed(partial(refuse, large))[0]:.1f} ms")

    if has_data():
        for name, limit in CHAINS.items():
            seconds, gap = seconds_to_read(DATA / "raw" / name), median_gap_bp(name)
            show(name, f"{seconds:.2f} s, median gap {gap:.2f} bp", f"<= {limit} bp", gap <= limit)
        spy_against_spx()
