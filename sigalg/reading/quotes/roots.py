"""Which underlying a file is about, and which of its rows are on something else."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sigalg._typing import BoolArray
from sigalg.reading.cells.numerals import Cells
from sigalg.reading.layout.columns import several_underlyings
from sigalg.reading.layout.table import Table
from sigalg.reading.options import Log, ReadOptions, option
from sigalg.reading.quotes.exchanges import MORNING_ROOTS, has_monthly_rule, underlying_of

ADJUSTED = "adjusted for a corporate action"
_ADJUSTED_ROOT = re.compile(r"[A-Z.]{1,5}\d")


@dataclass(frozen=True)
class Roots:
    """By row: the root, why the row is left out if it is, and whether it may settle at the open."""

    underlying: str
    names: Cells
    reasons: Cells
    morning: BoolArray


def read_roots(
    table: Table, contracts: pd.DataFrame, is_one_table: bool, options: ReadOptions, log: Log
) -> Roots:
    """An exchange's own table `is_one_table` for one underlying, whatever its roots."""
    roots = pd.Series(contracts.root.to_numpy(), dtype=object)
    if (roots == "").mean() > 0.5 and "root" in table:
        roots = table.text("root")
    has_codes = "code" in table and not _are_contract_codes(table.text("code"))
    codes = table.text("code") if has_codes else roots
    tickers = table.text("ticker") if "ticker" in table else codes
    if _are_contract_codes(tickers):
        tickers = codes
    # A footer may have its text where the quotes have their ticker.
    is_quote = (tickers != "") & ("strike" not in table or table.cells["strike"] != "")
    # A bare ticker says nothing of settlement, unless its weeklies go by another.
    spellings = set(tickers[is_quote].unique())
    tells_series = (roots != "").any() or len(set(map(underlying_of, spellings))) < len(spellings)
    roots = roots if (roots != "").any() else tickers
    is_listed_in_us = (contracts.venue == "US").any() or "root" in table
    distinct = set(roots.unique())
    adjusted = {
        root
        for root in distinct
        if _ADJUSTED_ROOT.fullmatch(root) and (is_listed_in_us or root[:-1] in distinct)
    }
    family = {
        name: underlying_of(name[:-1] if name in adjusted else name)
        for name in {*tickers.unique(), *roots.unique()}
    }
    if options.root is None:
        chosen = np.ones(len(roots), dtype=bool)
        counts = tickers[is_quote].map(family).value_counts()
        # A name that comes once among hundreds is a garbled symbol, or a footer.
        names = counts.index[(counts > 1) | (counts.sum() < 10 * len(counts))]
        if len(names) > 1 and not is_one_table:
            raise several_underlyings(names)
    elif not any(family):
        chosen, family = np.ones(len(roots), dtype=bool), {"": underlying_of(options.root.upper())}
    else:
        chosen = _choose(options.root, [roots, codes], tickers, family)

    is_adjusted = roots.isin(adjusted).to_numpy() & chosen
    if is_adjusted.sum() == chosen.sum():
        is_adjusted[:] = False
        log.warn(
            f"{roots[chosen].iloc[0]} seems {ADJUSTED}, and may deliver other than 100 shares; "
            "its strikes are read as they stand"
        )
    reasons = np.select([~chosen, is_adjusted], ["another underlying", ADJUSTED], "").astype(object)
    kept = reasons == ""
    # A row whose symbol is garbled is taken to be of the commonest root.
    roots = roots.replace("", roots[kept].mode()[0])
    ticker = tickers[kept].mode()[0]
    underlying = family[ticker if ticker and not ticker.isdigit() else roots[kept].mode()[0]]
    if not underlying or underlying.isdigit():
        first_word = underlying_of(re.split(r"[\s,(:]", table.title.strip().upper())[0])
        underlying = first_word if has_monthly_rule(first_word) else ""
    morning = roots.isin(MORNING_ROOTS).to_numpy() & tells_series
    return Roots(underlying, roots.to_numpy(), reasons, morning)


def _are_contract_codes(tickers: pd.Series) -> bool:
    """Symbols of an unknown kind differ from row to row, and hold a strike's digits."""
    names = tickers.unique()
    with_digits = np.mean([re.search(r"\d|[. ]\w\w$", name) is not None for name in names])
    return bool(len(names) > max(3, len(tickers) / 3) and with_digits > 0.5)


def _choose(
    root: str, others: list[pd.Series], tickers: pd.Series, family: dict[str, str]
) -> BoolArray:
    """The rows of this very root or ticker, or else of this underlying."""
    wanted = root.strip().upper()
    chosen = np.any([names == wanted for names in (tickers, *others)], axis=0)
    if not chosen.any():
        chosen = tickers.map(family) == underlying_of(wanted)
    if not chosen.any():
        names = sorted(set(family) - {""})
        raise ValueError(f"{option('root')} must be one of {names[:20]}, got {root!r}")
    return np.asarray(chosen)
