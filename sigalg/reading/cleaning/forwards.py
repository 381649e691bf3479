"""A forward and a discount factor for every expiry, from the best source that there is."""

from collections import Counter
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from sigalg.market.american_parity import Dividends
from sigalg.market.curves import Market, as_date
from sigalg.reading.cells.dates import read_tenor
from sigalg.reading.cells.numerals import read_number
from sigalg.reading.cleaning.implied import Implied
from sigalg.reading.cleaning.plausibility import (
    believable,
    check_curves,
    contradicted_forwards,
    rate_stands,
)
from sigalg.reading.options import Log, ReadOptions, option
from sigalg.reading.quotes.chain import Chain


def find_market(
    chain: Chain, quotes: pd.DataFrame, options: ReadOptions, log: Log
) -> tuple[Market, Implied]:
    """Build the curves from the sound `quotes`: the user's word, the file's, parity, then rates."""
    columns = ["forward", "discount", "rate", "dividend_yield", "level", "of_deltas", "future"]
    curve = quotes.reindex(columns=["maturity", *columns]).groupby("maturity").median()
    calendar = _calendar(chain, curve.index)
    implied = Implied(chain, quotes, _given_dividends(calendar, options, log), options, log)
    discount = _find_discounts(chain, curve, implied, options, log)
    forward = _known_forwards(chain, curve, implied.forwards(discount, log), options, log)
    spot = _find_spot(chain, forward.dropna(), discount, implied, log)
    n_known, n_unknown = forward.count(), forward.isna().sum()
    if n_unknown and chain.on_futures and not chain.relative:
        if not n_known:
            raise ValueError(
                "each expiry has its own future, which the spot does not give, and there are no "
                f"calls and puts at one strike to imply it; give {option('forwards')}"
            )
        log.warn(f"{n_unknown} future(s) are guessed from the others; give {option('forwards')}")
        log.assume("forwards", f"the file lacks {n_unknown} future(s), guessed from the others")
    elif n_unknown and (not n_known or (n_known == 1 and curve.rate.notna().any())):
        t, dividend_yield = curve.index, curve.dividend_yield.ffill().bfill().fillna(0.0)
        rates = Market(1.0, None, t, discount, discount)
        paid = sum((t >= time) * cash * rates.discount(time) for time, cash in implied.dividends)
        forward = forward.fillna((spot * np.exp(-dividend_yield * t) - paid) / discount)
        if chain.spot is not None:
            _explain_carry(n_unknown, bool((discount != 1).any()), curve, options, log)
    elif n_unknown:
        log.note(f"forwards: {n_unknown} interpolated between the other expiries")
    if (forward <= 0).any():
        raise ValueError(f"{option('dividends')} must add up to less than the spot, {spot:g}")
    known = forward.dropna()
    sparse = Market(
        spot, None, known.index, known, discount[known.index], dividends=implied.dividends
    )
    forward = forward.fillna(pd.Series(sparse.forward(curve.index), index=curve.index))
    market = replace(
        calendar, spot=spot, forwards=forward, discounts=discount, dividends=implied.dividends
    )
    if market.dividends and options.dividends is None:
        listed = ", ".join(f"{cash:.3g} near day {365 * t:.0f}" for t, cash in market.dividends)
        log.note(f"dividends: {listed}, as the forwards show; what else they lack is a yield")
        log.assume("dividends", f"the file gives no dividends; the prices suggest {listed}")
    check_curves(market, chain.spot is not None and not chain.on_futures, log)
    return market, implied


def _calendar(chain: Chain, maturities: pd.Index) -> Market:
    """A flat market that knows the dates of its maturities."""
    timing, ones = chain.timing, [1.0] * len(maturities)
    market = Market(
        1.0,
        timing.as_of,
        maturities,
        ones,
        ones,
        timing.days_per_year,
        hours_to_close=timing.hours_to_close,
    )
    days = pd.Series(timing.expiry).groupby(timing.maturity).first()[maturities]
    if timing.as_of is None or days.isna().all():
        return market
    counted = (days - pd.Timestamp(timing.as_of)).dt.days / timing.days_per_year
    if not ((counted - maturities).abs() > 1e-9).any():
        return market
    return replace(market, expiries=[None if pd.isna(day) else day.date() for day in days])


def _given_dividends(calendar: Market, options: ReadOptions, log: Log) -> Dividends | None:
    if options.dividends is None:
        return None
    found = []
    for key, cash in options.dividends.items():
        if np.isnan(years := _years(key)):
            day = as_date(key, "the ex-date of a dividend")
            is_past = calendar.as_of is not None and day <= calendar.as_of
            years = 0.0 if is_past else calendar.maturity_of(day)
        if years > 0:
            found.append((years, float(cash)))
    n_past = len(options.dividends) - len(found)
    log.note(f"dividends: {len(found)} given" + f", and {n_past} that are past" * (n_past > 0))
    return sorted(found)


def _find_discounts(
    chain: Chain, curve: pd.DataFrame, implied: Implied, options: ReadOptions, log: Log
) -> pd.Series:
    from_rate, is_users = np.exp(-curve.rate * curve.index), options.rate is not None
    sources = {"the file": curve.discount, "the file's rate": from_rate}
    stated = from_rate if is_users else curve.discount.fillna(from_rate)
    if is_users:
        sources = {"the rate given": from_rate}
    if not rate_stands(stated, implied.rates, implied.is_american, is_users, log):
        sources = {}
    if not sources or stated.isna().any():
        rates = believable(implied.rates, log)
        sources["put-call parity"] = np.exp(-rates * rates.index)
    discount = _first_known(curve.index, sources, "discount factors", log)
    if discount.isna().all():
        log.assume("rate", "the file gives no interest rate, so prices are not discounted")
    if discount.isna().all() and (chain.in_prices or chain.underlying != "VIX"):
        # Volatilities are fitted without a rate, but the model's prices need one.
        tell = log.warn if chain.in_prices else log.note
        tell(f"no interest rate is known, so prices are not discounted; give {option('rate')}")
    known = discount.dropna()
    filled = Market(1.0, None, known.index, known, known).discount(curve.index)
    return discount.fillna(pd.Series(filled, index=curve.index))


def _known_forwards(
    chain: Chain, curve: pd.DataFrame, implied: pd.DataFrame, options: ReadOptions, log: Log
) -> pd.Series:
    given = _user_forwards(chain, curve.index.to_numpy(), options)
    contradicted_forwards(given, implied, f"check {option('forwards')}", log)
    stated = curve.forward.drop(given.index)
    # Volatilities were made with the file's forward, right or wrong.
    if chain.in_prices:
        remedy = f"parity's is used, unless you give {option('forwards')}"
        stated = stated.drop(contradicted_forwards(stated, implied, remedy, log))
    else:
        contradicted_forwards(
            stated, implied, f"give 'prices' to {option('values')} to use it", log
        )
    sources = {"the option": given, "the file": stated, "put-call parity": implied.forward}
    sources["the futures"] = curve.future
    if chain.spot is None:
        sources["strike over moneyness"] = curve.level
        if implied.empty:
            sources["the deltas"] = curve.of_deltas
    return _first_known(curve.index, sources, "forwards", log)


def _find_spot(
    chain: Chain, forward: pd.Series, discount: pd.Series, implied: Implied, log: Log
) -> float:
    if chain.spot is not None:
        if len(forward) and not 0.5 < forward.iloc[0] / chain.spot < 2 and not chain.on_futures:
            raise ValueError(
                f"the spot must be near the first forward, {forward.iloc[0]:.6g}, got "
                f"{chain.spot:.6g}; give the right one with {option('spot')}"
            )
        return chain.spot
    if forward.empty and not chain.relative:
        raise ValueError(
            "found no spot, no forward, and no calls and puts at one strike to imply one; "
            f"give {option('spot')}, or if strikes are relative to the forward, --strikes forward"
        )
    if forward.empty:
        log.note("spot: none in the file, so prices are in units of the forward")
        log.assume("spot", "the file gives no spot or forward, so both are taken to be 1")
        return 1.0
    # The carry over the first half year is steadier than that between two near expiries.
    near = forward.iloc[: max(2, int((forward.index <= 0.5).sum()))]
    first, span = near.index[0], near.index[-1] - near.index[0]
    if chain.on_futures:
        factor = 1.0
    elif span > first / 4:
        factor = (near.iloc[0] / near.iloc[-1]) ** (first / span)
    else:
        factor = discount[first]
    spot = float(implied.spot or near.iloc[0] * factor)
    source = "the first future" if chain.on_futures else "extrapolated from the forwards"
    log.note(f"spot: {spot:.6g}, {source}")
    log.assume("spot", f"the file gives no spot, so it is {spot:.6g}, {source}")
    return spot


def _first_known(index: pd.Index, sources: dict[str, pd.Series], what: str, log: Log) -> pd.Series:
    result = pd.Series(np.nan, index=index)
    counts: Counter[str] = Counter()
    for source, values in sources.items():
        before = result.count()
        result = result.fillna(values.reindex(index))
        counts[source] = result.count() - before
    if +counts:
        log.note(f"{what}: " + ", ".join(f"{n} from {source}" for source, n in (+counts).items()))
    return result


def _explain_carry(
    n_expiries: int, has_rate: bool, curve: pd.DataFrame, options: ReadOptions, log: Log
) -> None:
    has_yield = curve.dividend_yield.notna().any() or options.dividends is not None
    lacking = [] if has_rate or curve.rate.notna().any() else ["rate"]
    lacking += [] if has_yield else ["dividend_yield"]
    text = f"forwards: {n_expiries} from the spot and rates, for want of put-call parity"
    if not has_yield:
        log.assume("dividends", "the file gives no dividends or forwards, so none are paid")
    if lacking:
        log.warn(f"{text}; zero is assumed for {' and '.join(map(option, lacking))}")
    log.note(text)


def _user_forwards(chain: Chain, maturity: np.ndarray, options: ReadOptions) -> pd.Series:
    given: dict[float, float] = {}
    for key, forward in (options.forwards or {}).items():
        if np.isnan(years := _years(key)):
            rows = chain.timing.expiry == np.datetime64(as_date(key, "the expiry of a forward"))
            matches = np.intersect1d(maturity, chain.timing.maturity[rows])
        else:
            nearest = maturity[np.abs(maturity - years).argmin()]
            matches = np.array([nearest] if abs(nearest - years) < 0.002 else [])
        if not len(matches):
            raise ValueError(
                f"a forward must be for an expiry of the file, got {key}; "
                "`sigalg quotes` lists them"
            )
        given |= dict.fromkeys(matches.tolist(), forward)
    return pd.Series(given, dtype=float)


def _years(key: object) -> float:
    """The years in a number or a tenor; NaN for a date."""
    years = float(key) if isinstance(key, Real) else read_tenor(str(key))
    years = read_number(str(key)) if np.isnan(years) else years
    return years if years < 100 else np.nan
