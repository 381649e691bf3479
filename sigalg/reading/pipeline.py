"""Read a file of option quotes into a clean table of volatilities."""

import datetime as dt
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from sigalg._typing import FloatArray
from sigalg.market.arbitrage import find_arbitrage
from sigalg.market.black import ABOVE_BOUND, BELOW_INTRINSIC
from sigalg.market.curves import Market
from sigalg.reading.cells.sources import read_sheets
from sigalg.reading.cleaning.filters import MISPRICED, drop_stale, kept, screen
from sigalg.reading.cleaning.forwards import find_market
from sigalg.reading.cleaning.plausibility import check_mispriced, check_own_volatilities
from sigalg.reading.cleaning.volatilities import add_volatilities
from sigalg.reading.layout.search import find_table
from sigalg.reading.layout.table import Table
from sigalg.reading.options import Log, ReadOptions, option
from sigalg.reading.quotes.chain import read_chain

_COLUMNS = ["maturity", "moneyness", "bid_vol", "mid_vol", "ask_vol", "forward", "discount"]
_COLUMNS += ["strike", "expiry", "type", "line"]
# Seven days under any day count, to a settlement in the morning.
_SHORTEST, _LONGEST, _SMALLEST_DELTA = 0.0183, 2.1, 0.02


@dataclass(frozen=True, eq=False)
class Quotes:
    """A day's cleaned quotes, and an account of how they were read.

    Attributes
    ----------
    table : DataFrame
        A row for each maturity (years) and moneyness (strike over forward), in that order, with
        bid_vol, mid_vol, ask_vol (bid and ask are NaN if the file has none), forward, discount,
        strike, expiry, type, the line in the file, and whether the quote is liquid.
    market : Market
        The spot, the day, the forwards and the discount factors.
    rejected : DataFrame
        The line, maturity, strike and reason of each quote that is not in `table`.
    arbitrage : DataFrame
        The kind, maturity, moneyness and excess_bp of each arbitrage in the input.
    notes, warnings : tuple of str
        What was inferred, and what deserves a check.
    underlying : str
        Its ticker, such as "SPX" or "VIX"; empty if the file does not tell.
    exercise : {"european", "american"}
        The style of the file's options. The volatilities are European either way.
    """

    table: pd.DataFrame = field(repr=False)
    market: Market = field(repr=False)
    rejected: pd.DataFrame = field(repr=False)
    arbitrage: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    underlying: str = ""
    exercise: str = "european"

    @property
    def dropped(self) -> dict[str, int]:
        """The number of rejected quotes by reason, the commonest first."""
        return {str(reason): int(n) for reason, n in self.rejected.reason.value_counts().items()}

    @property
    def X(self) -> FloatArray:
        """Maturity and moneyness, of shape (n_quotes, 2), for `SigSurfaceCalibrator.fit`."""
        return np.asarray(self.table[["maturity", "moneyness"]])

    @property
    def y(self) -> FloatArray:
        """Mid volatilities, of shape (n_quotes,)."""
        return np.asarray(self.table.mid_vol)

    def liquid(self) -> "Quotes":
        """Keep the quotes from 7 days to 2.1 years with a delta between 2% and 98%."""
        illiquid = self.table.assign(reason=illiquidity(self.table))[~self.table.liquid]
        rejected = pd.concat([self.rejected, illiquid[self.rejected.columns]], ignore_index=True)
        table = self.table[self.table.liquid].reset_index(drop=True)
        market, last = self.market, table.maturity.max()
        if last < self.table.maturity.max():
            market = replace(market, horizon=last)
        return replace(self, table=table, market=market, rejected=rejected)

    def __str__(self) -> str:
        total, n_expiries = len(self.table) + len(self.rejected), self.table.maturity.nunique()
        lines = [
            *self.notes,
            f"kept {len(self.table):,} of {total:,} quotes, on {n_expiries} "
            f"{'expiry' if n_expiries == 1 else 'expiries'}; left out {len(self.rejected):,}",
            *(f"{count:>9,}  {reason}" for reason, count in self.dropped.items()),
        ]
        return "\n".join(lines)


def read_quotes(
    source: str | os.PathLike[str] | pd.DataFrame,
    as_of: dt.date | str | None = None,
    spot: float | None = None,
    *,
    rate: float | None = None,
    dividend_yield: float | None = None,
    forwards: Mapping[dt.date | str | float, float] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    values: str | None = None,
    maturity_unit: str | None = None,
    strikes: str | None = None,
    root: str | None = None,
    sheet: str | None = None,
    exercise: str | None = None,
    dividends: Mapping[dt.date | str | float, float] | None = None,
    expiry: dt.date | str | None = None,
    columns: Mapping[str, str] | None = None,
    delta: str | None = None,
    atm: str | None = None,
    butterfly: str | None = None,
) -> Quotes:
    """Read and clean a long table, an exchange's or a vendor's chain, or a grid.

    Each option overrides what would be inferred, and is needed only if an error asks for it.
    Print the result to see what was inferred and dropped.

    Parameters
    ----------
    source : path or DataFrame
        Delimited text, perhaps gzipped or zipped, JSON, Parquet or a workbook, of up to 100 MB.
    as_of : date, datetime, "YYYY-MM-DD" or "YYYY-MM-DD HH:MM"
        The day of the quotes, and their time: on the exchange's clock, unless it has an offset.
        In a file of several days or times, the one to read.
    spot : float
    rate, dividend_yield : float
        Continuously compounded; 0.05 for 5%.
    forwards : mapping
        Forward prices by expiry: a date, a tenor such as "6M", or years.
    day_first : bool
        Whether 01/02/2024 is in February.
    decimal : {".", ","}
        The decimal mark in numbers such as 1,234.
    values : {"prices", "vols"}
        What the quotes are, or which to use if the file has both.
    maturity_unit : {"years", "months", "days"}
    strikes : {"absolute", "spot", "forward"}
        Whether strikes are in currency, or relative to the spot or to the forward.
    root : str
        The one root or ticker to read, or the ticker of a file that names none.
    sheet : str
        The one sheet of a workbook to read.
    exercise : {"american", "european"}
        American prices become European volatilities.
    dividends : mapping
        Cash amounts by ex-date, or by years. An empty one says that there are none.
    expiry : date, "YYYY-MM-DD" or a tenor
        The expiry of a file that has none; in a file of several, the one to read.
    columns : mapping
        The heading for each role that is not recognised, as in ``{"strike": "K"}``.
    delta : {"forward", "spot", "forward-adjusted", "spot-adjusted"}
        The kind of delta in volatilities by delta; the adjusted ones include the premium.
    atm : {"straddle", "forward", "spot"}
        Their strike at the money: that of the delta-neutral straddle, the forward or the spot.
    butterfly : {"smile", "market"}
        Whether a butterfly is on the smile's volatilities, or a broker's one-volatility strangle.

    Returns
    -------
    Quotes

    Raises
    ------
    ValueError
        If the file is ambiguous or has no usable quote; a few bad quotes are only counted.

    Examples
    --------
    >>> import pandas as pd
    >>> chain = pd.DataFrame({"years": 0.5, "strike": [90, 100, 110], "iv": [0.24, 0.2, 0.18]})
    >>> read_quotes(chain, spot=100, rate=0, dividend_yield=0).table.moneyness.round(2).tolist()
    [0.9, 1.0, 1.1]
    """
    arguments = dict(locals())
    quotes = load_quotes(arguments.pop("source"), ReadOptions(**arguments))
    for text in quotes.warnings:
        warnings.warn(text, stacklevel=2)
    return quotes


def load_quotes(
    source: bytes | str | os.PathLike[str] | pd.DataFrame, options: ReadOptions
) -> Quotes:
    """Do the work of `read_quotes`, and leave it to the caller to show the warnings."""
    log = Log()
    table = find_table(read_sheets(source, options, log), options, log)
    return quotes_of_table(table, options, log)


def quotes_of_table(found: Table, options: ReadOptions, log: Log) -> Quotes:
    """Interpret and clean a table that is found already; its cells may change."""
    chain = read_chain(found, options, log)
    frame = chain.frame
    screen(chain, log)
    market, implied = find_market(chain, _survivors(frame, log), options, log)
    if not chain.relative:
        _check_level(kept(frame).strike, market)
    stated_vols = frame.mid_vol.copy()
    add_volatilities(chain, market, (implied.spot or market.spot) if implied.is_american else None)
    if (share := frame.reason.isin([BELOW_INTRINSIC, ABOVE_BOUND]).mean()) > 0.2:
        log.warn(
            f"{share:.0%} of the prices are out of bounds; check the spot, the rates and the "
            f"types, or if they are volatilities, give 'vols' to {option('values')}"
        )
    if chain.in_prices and not chain.on_futures:  # vendors often take the spot for the future
        check_own_volatilities(kept(frame), stated_vols, log)
    frame["expiry"] = chain.timing.expiry
    frame["type"] = np.where(frame.is_call, "call", "put")
    arbitrage = find_arbitrage(_survivors(frame, log))
    if chain.on_futures:
        log.note("each expiry has its own future, so there is no carry and no calendar arbitrage")
        arbitrage = arbitrage[arbitrage.kind != "calendar"].reset_index(drop=True)
    drop_stale(frame)
    check_mispriced(frame[frame.reason == MISPRICED], log)
    table = _survivors(frame, log)[_COLUMNS].reset_index(drop=True)
    table["liquid"] = illiquidity(table) == ""
    counts = arbitrage.kind.value_counts()
    listed = ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
    log.note(f"arbitrage in the input: {listed or 'none'}")
    rejected = frame.loc[frame.reason != "", ["line", "maturity", "strike", "reason"]]
    rejected = rejected.reset_index(drop=True)
    exercise = "american" if implied.is_american else "european"
    notes, warnings = tuple(log.notes), tuple(log.warnings)
    market = replace(market, assumptions=log.assumptions)
    return Quotes(table, market, rejected, arbitrage, notes, warnings, chain.underlying, exercise)


def _survivors(frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    rows = kept(frame)
    if rows.empty:
        counts = frame.reason.value_counts()
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in counts.items())
        advice = "".join(f"; {text}" for text in log.warnings[-1:])
        if "expired" in counts:
            advice += f"; check the day and time of the quotes, which {option('as_of')} sets"
        raise ValueError(f"no quote is usable: {reasons}{advice}")
    return rows.sort_values(["maturity", "strike"])


def _check_level(strike: pd.Series, market: Market) -> None:
    if strike.min() > 2 * max(market.forwards) or strike.max() < min(market.forwards) / 2:
        raise ValueError(
            f"strikes must lie around the forward, but they run from {strike.min():g} to "
            f"{strike.max():g} with the spot at {market.spot:g}; check {option('spot')} "
            f"and {option('strikes')}"
        )


def illiquidity(table: pd.DataFrame) -> np.ndarray:
    """By row, why a quote is not liquid, or the empty text."""
    deviation = table.mid_vol * np.sqrt(table.maturity)
    delta = ndtr(deviation / 2 - np.log(table.moneyness) / deviation)
    tests = {
        "illiquid: under 7 days": table.maturity < _SHORTEST,
        "illiquid: over 2.1 years": table.maturity > _LONGEST,
        "illiquid: delta outside 2% to 98%": np.minimum(delta, 1 - delta) < _SMALLEST_DELTA,
    }
    return np.select(list(tests.values()), list(tests), "")
