"""A forward and a discount factor for every expiry, from the best source that there is."""

from collections import Counter
from numbers import Real

import numpy as np
import pandas as pd

from sigalg.market.curves import Market, as_date
from sigalg.market.parity import fit_parities, implied_rates
from sigalg.reading.cells.dates import read_tenor
from sigalg.reading.cells.numerals import read_number
from sigalg.reading.options import Log, ReadOptions, option
from sigalg.reading.quotes.chain import Chain


def find_market(chain: Chain, quotes: pd.DataFrame, options: ReadOptions, log: Log) -> Market:
    """Build the curves from the sound `quotes`: the user's word, the file's, parity, then rates."""
    columns = ["forward", "discount", "rate", "dividend_yield", "level"]
    curve = quotes.reindex(columns=["maturity", *columns]).groupby("maturity").median()
    maturity = curve.index.to_numpy()
    parities = {} if chain.relative else fit_parities(quotes[quotes.price > 0])
    slopes = [parity.discount for parity in parities.values() if len(parity.strike) > 2]
    if slopes and not 0.3 < np.median(slopes) < 1.5:
        if chain.in_prices:
            raise ValueError(
                "a call less a put falls by about 1 for each unit of strike, but here by "
                f"{np.median(slopes):.3g}; check that calls and puts are not swapped, that prices "
                f"are in the strikes' units, and {option('values')}"
            )
        parities = {}
    has_rate = curve.rate.notna().any()

    from_rate = np.exp(-curve.rate * maturity)
    from_parity = pd.Series(implied_rates(parities) if parities else {}, dtype=float)
    if options.rate is None and curve.discount.isna().all():
        _check_rate(curve.rate, from_parity, log)
    discounts = {
        "the rate given": from_rate if options.rate is not None else None,
        "the file": curve.discount,
        "the file's rate": from_rate,
        "put-call parity": np.exp(-from_parity * from_parity.index),
    }
    discount = _first_known(curve.index, discounts, "discount factors", log)
    if discount.isna().all() and chain.in_prices:
        log.warn(f"no interest rate is known, so prices are not discounted; give {option('rate')}")
    discount = _completed(discount, 1.0)

    implied = pd.Series({t: p.forward(discount[t]) for t, p in parities.items()}, dtype=float)
    forwards = {
        "the option": _user_forwards(chain, maturity, options),
        "the file": curve.forward,
        "put-call parity": implied[implied > 0],
        "strike over moneyness": curve.level if chain.spot is None else None,
    }
    forward = _first_known(curve.index, forwards, "forwards", log)
    n_known, spot = forward.count(), chain.spot
    if spot is None and not n_known and not chain.relative:
        raise ValueError(
            "found no spot, no forward, and no calls and puts at one strike to imply one; "
            f"give {option('spot')}, or if strikes are relative to the forward, --strikes forward"
        )
    if spot is None:
        spot = _extrapolated_spot(forward.dropna(), log)
    elif n_known and not 0.5 < forward.dropna().iloc[0] / spot < 2:
        raise ValueError(
            f"the spot must be near the first forward, {forward.dropna().iloc[0]:.6g}, got "
            f"{spot:.6g}; give the right one with {option('spot')}"
        )
    if n_known < len(forward) and (not n_known or (n_known == 1 and has_rate)):
        dividend_yield = curve.dividend_yield.ffill().bfill().fillna(0.0)
        forward = forward.fillna(spot * np.exp(-dividend_yield * maturity) / discount)
        if chain.spot is not None:
            _explain_carry(len(forward) - n_known, bool((discount != 1).any()), curve, log)
    elif n_known < len(forward):
        log.note(f"forwards: {len(forward) - n_known} interpolated between the other expiries")
    forward = _completed(forward, spot)
    timing = chain.timing
    return Market(spot, timing.as_of, maturity, forward, discount, timing.days_per_year)


def _check_rate(stated: pd.Series, implied: pd.Series, log: Log) -> None:
    """A rate of 0.05 may be 5% or 0.05%, and the prices know which."""
    both = pd.DataFrame({"stated": stated, "implied": implied}).dropna()
    rate, parity = both[both.index > 0.1].median()
    if abs(rate - parity) > 0.025:
        log.warn(
            f"the file's rate is read as {rate:.2%}, but put-call parity implies {parity:.2%}; "
            f"if it is wrong, give {option('rate')}"
        )


def _first_known(
    index: pd.Index, sources: dict[str, pd.Series | None], what: str, log: Log
) -> pd.Series:
    result = pd.Series(np.nan, index=index)
    counts: Counter[str] = Counter()
    for source, values in sources.items():
        if values is not None:
            before = result.count()
            result = result.fillna(values.reindex(index))
            counts[source] = result.count() - before
    if +counts:
        log.note(f"{what}: " + ", ".join(f"{n} from {source}" for source, n in (+counts).items()))
    return result


def _completed(values: pd.Series, start: float) -> pd.Series:
    """Fill the gaps as `Market` would interpolate them."""
    known = values.dropna()
    curve = Market(start, None, known.index, known, [1.0] * len(known))
    return values.fillna(pd.Series(curve.forward(values.index), index=values.index))


def _extrapolated_spot(forward: pd.Series, log: Log) -> float:
    if forward.empty:
        log.note("spot: none in the file, so prices are in units of the forward")
        return 1.0
    # The carry over the first half year is steadier than that between two near expiries.
    near = forward.iloc[: max(2, int((forward.index <= 0.5).sum()))]
    span = near.index[-1] - near.index[0]
    carry = np.log(near.iloc[-1] / near.iloc[0]) / span if span > near.index[0] / 4 else 0.0
    spot = float(near.iloc[0] * np.exp(-carry * near.index[0]))
    log.note(f"spot: {spot:.6g}, extrapolated from the forwards")
    return spot


def _explain_carry(n_expiries: int, has_rate: bool, curve: pd.DataFrame, log: Log) -> None:
    has_yield = curve.dividend_yield.notna().any()
    lacking = [] if has_rate or curve.rate.notna().any() else ["rate"]
    lacking += [] if has_yield else ["dividend_yield"]
    text = f"forwards: {n_expiries} from the spot and rates, for want of put-call parity"
    if lacking:
        log.warn(f"{text}; zero is assumed for {' and '.join(map(option, lacking))}")
    log.note(text)


def _user_forwards(chain: Chain, maturity: np.ndarray, options: ReadOptions) -> pd.Series:
    given = {}
    for key, forward in (options.forwards or {}).items():
        years = float(key) if isinstance(key, Real) else read_tenor(str(key))
        years = read_number(str(key)) if np.isnan(years) else years
        if np.isnan(years):
            rows = chain.timing.expiry == np.datetime64(as_date(key, "the expiry of a forward"))
            years = np.nanmedian(chain.timing.maturity[rows]) if rows.any() else np.inf
        nearest = maturity[np.abs(maturity - years).argmin()]
        if not abs(nearest - years) < 0.002:
            raise ValueError(
                f"a forward must be for an expiry of the file, got {key}; "
                "`sigalg quotes` lists them"
            )
        given[nearest] = forward
    return pd.Series(given, dtype=float)
