"""Stated rates and forwards against put-call parity, and implied ones against common sense."""

import numpy as np
import pandas as pd

from sigalg.market.curves import Market
from sigalg.market.parity import RATE_SCATTER
from sigalg.reading.options import Log, option

USUAL_RATES = (-0.02, 0.16)
# Differences under these are conventions and timing, however precise the prices.
_RATE_GAP, _FORWARD_GAP = 0.02, 0.001
_VOL_GAP = 0.15  # relative
_ERRORS = 3
# An implied rate with a larger error says nothing.
_NOISY_RATE = 0.05


def rate_stands(
    discount: pd.Series, implied: pd.DataFrame, is_pooled: bool, is_users: bool, log: Log
) -> bool:
    """Warn of stated discount factors that parity contradicts; the user's stand even so.

    Where the implied rate `is_pooled` across expiries, they all share one error.
    """
    both = implied.assign(stated=-np.log(discount) / discount.index).dropna()
    weight = 1 / (both.rate_error**2 + RATE_SCATTER**2)
    if not weight.sum() > 0:
        return True
    stated, parity = np.average(both[["stated", "rate"]], axis=0, weights=weight)
    error = (weight.mean() if is_pooled else weight.sum()) ** -0.5
    if abs(stated - parity) <= max(_RATE_GAP, _ERRORS * error):
        return True
    clash = f"{stated:.2%}, but put-call parity implies {parity:.2%}"
    if is_users:
        log.warn(
            f"{option('rate')} is {clash}; it is a fraction, so 0.6% is 0.006, or leave it out"
        )
    else:
        log.warn(
            f"the file's rate is read as {clash}, which is used; to overrule it, "
            f"give {option('rate')}"
        )
    return is_users


def believable(implied: pd.DataFrame, log: Log) -> pd.Series:
    """The implied rates, unless they are both absurd and mere noise, as over a day or two."""
    absurd = implied[~implied.rate.between(*USUAL_RATES)]
    if absurd.empty or implied.rate_error.min() < _NOISY_RATE:
        return implied.rate
    log.warn(
        f"put-call parity implies an absurd rate of {absurd.rate.iloc[0]:.0%} over "
        f"{_days(absurd.index[0])}, which is too short to tell; it is not used"
    )
    return implied.rate.iloc[:0]


def contradicted_forwards(
    stated: pd.Series, implied: pd.DataFrame, remedy: str, log: Log
) -> pd.Index:
    """Warn of stated forwards that parity contradicts, and return their maturities."""
    both = implied.assign(stated=stated.reindex(implied.index)).dropna()
    allowed = np.maximum(_FORWARD_GAP * both.forward, _ERRORS * both.forward_error)
    wrong = both[(both.stated - both.forward).abs() > allowed]
    if len(wrong):
        own, parity = _ends(wrong.stated), _ends(wrong.forward)
        log.warn(
            f"the stated forward, {own}, contradicts put-call parity's {parity} "
            f"({len(wrong)} of {len(both)} expiries); {remedy}"
        )
    return wrong.index


def check_curves(market: Market, has_spot: bool, log: Log) -> None:
    """Warn of an absurd rate, whatever its source, and of forwards that stray from the spot."""
    t = np.array(market.maturities)
    rate = pd.Series(-np.log(market.discounts) / t, index=t)
    absurd = rate[~rate.between(*USUAL_RATES)]
    if len(absurd):
        cause = "prices are stale or American" if absurd.iloc[0] < 0 else "it is in percent"
        log.warn(
            f"the interest rate over {_days(absurd.index[0])} comes to {absurd.iloc[0]:.1%} "
            f"a year, which is absurd in most currencies; perhaps {cause}, or the maturities have "
            f"another unit: give {option('rate')} as a fraction, and check {option('exercise')}"
        )
    paid = sum(amount for time, amount in market.dividends if time <= t[0])
    growth = np.log((market.forwards[0] + paid) / market.spot)
    if has_spot and abs(growth) > 0.02 + 0.3 * t[0]:
        log.warn(
            f"the forward at {_days(t[0])}, {market.forwards[0]:.6g}, and the spot, "
            f"{market.spot:.6g}, imply an absurd carry of {growth / t[0]:.0%} a year; the spot may "
            f"be stale: give {option('spot')}, or any large {option('dividends')}"
        )


def check_own_volatilities(quotes: pd.DataFrame, stated: pd.Series, log: Log) -> None:
    """A wrong day, expiry or unit shows against the volatilities that stand beside the prices."""
    deviations = np.abs(np.log(quotes.moneyness)) / (quotes.mid_vol * np.sqrt(quotes.maturity))
    # Over a few days, the count of hours and trading days matters as much.
    near = quotes[(deviations < 1) & (quotes.maturity > 5 / 365) & (stated[quotes.index] > 0.01)]
    own, theirs = near.mid_vol, stated[near.index]
    if theirs.nunique() > 2 and np.log(own / theirs).abs().median() > _VOL_GAP:
        log.warn(
            f"near the money the prices give volatilities of about {own.median():.1%}, but the "
            f"file's own are {theirs.median():.1%}; check {option('as_of')}, the expiries and the "
            f"prices' unit, or give 'vols' to {option('values')}"
        )


def check_mispriced(dropped: pd.DataFrame, log: Log) -> None:
    """Several gross errors on one expiry cast doubt on the rest of it."""
    names = [
        _days(maturity) if pd.isna(day := rows.expiry.iloc[0]) else f"{day:%Y-%m-%d}"
        for maturity, rows in dropped.groupby("maturity")
        if len(rows) >= 3
    ]
    if names:
        log.warn(
            f"several quotes at {', '.join(names)} are grossly mispriced, as on line "
            f"{dropped.line.min()}, and are left out; check their types, and the rest of the expiry"
        )


def _days(years: float) -> str:
    return f"{365 * years:.3g} day(s)" if years < 2 else f"{years:.1f} years"


def _ends(values: pd.Series) -> str:
    texts = (f"{value:,.0f}" if value >= 1000 else f"{value:.5g}" for value in values.iloc[[0, -1]])
    return " to ".join(dict.fromkeys(texts))
