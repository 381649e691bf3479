"""A file's rate and dividend yield, whose unit is seldom stated: 0.1 may be 10% or 0.1%."""

from itertools import product

import numpy as np
import pandas as pd

from sigalg.market.black import black_price, black_vega
from sigalg.reading.layout.columns import MAY_BE_CASH, squash
from sigalg.reading.layout.table import Table
from sigalg.reading.options import Log, ReadOptions, option, quoted

_ROLES = ("rate", "dividend_yield")
# Bare values from this size are taken for percent.
_PERCENT = 0.2
# A rate or yield from this size deserves a check.
_HIGH = 0.1
# The other unit must miss the file's own volatilities by this many times less. A missing yield
# also passes for a lower rate, so a usual reading yields only to a near-exact match.
_AGAINST_HIGH, _AGAINST_USUAL, _USUAL = 3, 10, 0.075
# A smaller miss in volatility is rounding, or another convention.
_SMALLEST_MISS = 0.002


def read_rates(
    frame: pd.DataFrame, table: Table, options: ReadOptions, log: Log
) -> dict[str, float]:
    """Add both columns in the likelier unit; return by role the factor to the other, if any."""
    doubts = {}
    for role in _ROLES:
        if (given := getattr(options, role)) is not None:
            frame[role] = given
            continue
        values = pd.Series(table.numbers(role, options.decimal, log)).where(frame.reason == "")
        if values.notna().any():
            name, bare = table.names[role], ~table.percent_signs(role)
            is_stated = "%" in name or "pct" in squash(name)
            in_percent = is_stated or values[bare].abs().quantile(0.9) >= _PERCENT
            values = values.mask(bare & in_percent, values / 100)
            if bare.all() and not is_stated:
                doubts[role] = 100 if in_percent else 0.01
        frame[role] = values
    return doubts


def check_rates(
    frame: pd.DataFrame,
    table: Table,
    spot: float | None,
    doubts: dict[str, float],
    options: ReadOptions,
    log: Log,
) -> None:
    """Let the volatilities beside the prices settle the units, and say what was read."""
    factors = _units_of_volatilities(frame, spot, doubts) if spot and doubts else {}
    for role in _ROLES:
        if getattr(options, role) is not None or frame[role].isna().all():
            continue
        frame[role] *= factors.get(role, 1)
        name, typical = table.names[role], frame[role].median()
        text = f"{role.replace('_', ' ')}: {typical:.3%} a year, from {quoted(name)}"
        log.note(text)
        if factors.get(role, 1) != 1:
            log.warn(f"{text}, as the file's volatilities show; else give {option(role)}")
        elif role in doubts and abs(typical) >= _HIGH:
            log.warn(f"{text}; if the column has another unit, give {option(role)}")
        elif doubts.get(role) == 100 and MAY_BE_CASH.fullmatch(squash(name).removeprefix("title")):
            log.warn(f"{text}; if it is cash, give {option('dividends')} and a yield of 0")


def _units_of_volatilities(
    frame: pd.DataFrame, spot: float, doubts: dict[str, float]
) -> dict[str, float]:
    """The factors under which the file's own volatilities give its prices, if that is clear."""
    if "value" not in frame:
        return {}
    rows = frame[(frame.value > 0) & (frame.mid_vol > 0.01) & (frame.maturity > 0)]
    distance = np.log(rows.strike.where(rows.strike > 0) / spot) / rows.mid_vol / rows.maturity**0.5
    # Out of the money early exercise adds least, and at long maturities the rate tells most.
    rows = rows[(distance * (2 * rows.is_call - 1)).between(-0.3, 1.5)]
    rows = rows[rows.maturity >= rows.maturity.median()]
    if len(rows) < 3:
        return {}

    def miss(factors: dict[str, float]) -> float:
        rate, paid = (rows[role].fillna(0) * factors.get(role, 1) for role in _ROLES)
        growth = np.exp(np.clip([rate * rows.maturity, paid * rows.maturity], -9, 9))
        terms = rows.strike, rows.maturity, rows.mid_vol
        price = black_price(spot * growth[0] / growth[1], *terms, rows.is_call == 1) / growth[0]
        return float(np.median(np.abs(price - rows.value) / black_vega(spot, *terms)))

    choices = product(*((1, factor) for factor in doubts.values()))
    readings = [dict(zip(doubts, factors, strict=True)) for factors in choices]
    misses = [miss(reading) for reading in readings]
    for reading, own in zip(readings, misses, strict=True):
        is_high = all(rows[role].median() > _USUAL for role in doubts if reading[role] != 1)
        margin = _AGAINST_HIGH if is_high else _AGAINST_USUAL
        if misses[0] > max(margin * own, _SMALLEST_MISS) and own < 2 * min(misses) + 1e-9:
            return reading
    return {}
