"""Whether a fit is poor, why, and what to do about it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sigalg._typing import BoolArray, FloatArray
from sigalg.estimators.calibration.surface import Surface

# A mean error is large beyond this share of the volatility: 30 bp at 20%.
_LARGE = 0.015
# With bid and ask it is judged by them, but a tight market does not make this share poor.
_NEGLIGIBLE = 0.01
# One expiry makes a fit poor if its error is this many times what the whole may have.
ONE_EXPIRY = 2.5
# A mean error up to this is good, however tight the spreads.
GOOD_ERROR = 10e-4
# In standard deviations: the money is from a delta of 30% to 70%, and liquid from 2% to 98%.
MONEY, LIQUID = 0.5, 2.05
# About the range of the market's own ratio from one year to another.
_STICKINESS_MISS = 0.25
MAX_SHARE_BELOW_ZERO = 0.01
# The volatility times the root of the maturity from which an arithmetic price struggles.
_WIDE = 0.5
_POSITIVE_MODEL = (
    "fit the volatility model, whose price stays positive (SigVolCalibrator, or --model volatility)"
)


class PoorFitWarning(UserWarning):
    """A calibration ran to its end, but its model should not be trusted as it is."""


def judge(
    quotes: Surface,
    fitted: FloatArray,
    stderr: FloatArray,
    share_below_zero: float | None,
    more_freedom: str,
) -> tuple[str, ...]:
    """A sentence for each fault.

    `share_below_zero` is None for a model whose price is positive, and `more_freedom` says how
    to make the model more flexible.
    """
    # A quote without a model volatility is missed by all of its own.
    error = np.nan_to_num(fitted) - quotes.vol
    sentences = []
    width = None if quotes.spread is None else quotes.spread[1] - quotes.spread[0]
    misses = Misses(quotes.maturity, quotes.moneyness, quotes.vol, np.abs(error), width)
    if missed := find_misses(misses):
        finding, rows = missed
        cause = _cause(quotes, rows, error, stderr, share_below_zero, more_freedom)
        sentences.append(f"poor fit: {finding}; {cause}")
    if share_below_zero is not None and share_below_zero > MAX_SHARE_BELOW_ZERO:
        sentences.append(
            f"poor fit: {share_below_zero:.1%} of the model's paths are below zero at the last "
            "expiry, so low strikes and payoffs of returns are mispriced; this model moves the "
            f"price by amounts, not by ratios, so leave out long expiries or {_POSITIVE_MODEL}"
        )
    return tuple(sentences)


def is_poor(sentence: str) -> bool:
    """Tell a warning about today's prices from one about the dynamics."""
    return sentence.startswith("poor fit")


def judge_dynamics(skew_stickiness: Any) -> tuple[str, ...]:
    """A sentence if the model's ratio misses its target; both are columns of a table by maturity.

    Today's prices stand all the same, so it does not call the fit poor.
    """
    misses = (skew_stickiness["model"] - skew_stickiness["target"]).abs().dropna()
    if not (misses > _STICKINESS_MISS).any():
        return ()
    worst = misses.idxmax()
    model, target = skew_stickiness.loc[worst, ["model", "target"]]
    return (
        f"the skew-stickiness ratio misses its target at {(misses > _STICKINESS_MISS).sum()} of "
        f"{len(misses)} maturities, most at {365 * worst:.0f} days with {model:.2f} for "
        f"{target:.2f}; the model's own hedge is off, so give greeks the skew_stickiness to use",
    )


@dataclass(frozen=True, eq=False)
class Misses:
    """The absolute errors of a fit against what its quotes allow. Arrays are (n_quotes,).

    `width` is from bid to ask, if there are any. Methods take a mask of the quotes to judge.
    """

    maturity: FloatArray
    moneyness: FloatArray
    vol: FloatArray
    size: FloatArray
    width: FloatArray | None

    def within(self, deviations: float) -> BoolArray:
        """The quotes that are at most so many of their own standard deviations from the money."""
        reach = deviations * self.vol * np.sqrt(self.maturity)
        return np.asarray(np.abs(np.log(self.moneyness)) <= reach)

    def allowed(self, rows: BoolArray) -> float:
        level = float(np.median(self.vol[rows]))
        if self.width is None:
            return _LARGE * level
        return max(float(np.median(self.width[rows])), _NEGLIGIBLE * level)

    def excess(self, rows: BoolArray) -> float:
        """The mean error over what is allowed. A wide spread excuses its own quote's error."""
        if not rows.any():
            return 0.0
        size = self.size if self.width is None else self.size * (self.size > self.width / 2)
        return float(size[rows].mean()) / self.allowed(rows)

    @cached_property
    def by_expiry(self) -> dict[float, float]:
        """Each expiry's worst `excess`: at the money, on its liquid strikes, or in the median."""
        money, liquid, worst = self.within(MONEY), self.within(LIQUID), {}
        for time in np.unique(self.maturity):
            own = self.maturity == time
            typical = float(np.median(self.size[own])) / self.allowed(own)
            worst[float(time)] = max(self.excess(own & money), self.excess(own & liquid), typical)
        return worst

    def describe(self, rows: BoolArray) -> str:
        text = f"the mean error is {1e4 * self.size[rows].mean():.0f} bp"
        if self.width is None:
            return f"{text} on volatilities around {np.median(self.vol[rows]):.0%}"
        typical = np.median(self.width[rows])
        return f"{text}, where bid and ask are typically {1e4 * typical:.0f} bp apart"


def find_misses(misses: Misses) -> tuple[str, BoolArray] | None:
    """What is wrong, and the quotes that it concerns."""
    every, money = np.ones(len(misses.size), dtype=bool), misses.within(MONEY)
    if misses.excess(every) > 1:
        return misses.describe(every), every
    by_expiry = misses.by_expiry
    times = [time for time, excess in by_expiry.items() if excess > ONE_EXPIRY]
    if misses.excess(money & ~np.isin(misses.maturity, times)) > 1 or (
        len(times) == len(by_expiry) and misses.excess(money) > 1
    ):
        return f"at the money {misses.describe(money)}", every
    if times:
        rows = np.isin(misses.maturity, times)
        days = ", ".join(f"{365 * time:.3g}" for time in times[:5]) + ", ..." * (len(times) > 5)
        return f"at {len(times)} of the expiries ({days} days) {misses.describe(rows)}", rows
    if misses.width is not None:
        outside = np.mean(misses.size > misses.width / 2)
        if outside > 0.5 and misses.size.mean() > GOOD_ERROR:
            share = f"the model is outside the spread of {outside:.0%} of the quotes"
            return f"{share}, and {misses.describe(every)}", every
    return None


def _cause(
    quotes: Surface,
    rows: BoolArray,
    error: FloatArray,
    stderr: FloatArray,
    share_below_zero: float | None,
    more_freedom: str,
) -> str:
    """The likeliest cause of the errors on `rows`, with its remedy."""
    size = np.abs(error[rows]).mean()
    smiles = [smile for smile in quotes.smiles if rows[smile.rows[0]]]
    jumps = np.concatenate([np.diff(error[smile.rows], 2) for smile in smiles])
    if len(jumps) and np.abs(jumps).mean() > 1.5 * size:
        return (
            "the quotes jump from strike to strike, as stale ones do, and no model without "
            "arbitrage can follow them; fit the liquid quotes only, or weigh them by their spreads"
        )
    times = np.array([smile.maturity for smile in quotes.smiles])
    vols = np.array([smile.at_the_money for smile in quotes.smiles])
    if (np.sqrt(np.maximum.accumulate(vols**2 * times) / times) - vols).max() > size / 2:
        return (
            "the variance at the money falls from one expiry to a later one, which is an "
            "arbitrage; check the maturities and forwards, or leave those expiries out"
        )
    widest = max(smile.at_the_money * np.sqrt(smile.maturity) for smile in smiles)
    if share_below_zero is not None and widest > _WIDE:
        return (
            f"volatility × √maturity reaches {widest:.2f}, which is too much for a model that "
            f"moves the price by amounts; {_POSITIVE_MODEL}"
        )
    if np.nan_to_num(stderr[rows]).mean() > size / 2:
        return "much of that is Monte Carlo noise; raise n_paths"
    return (
        "either the model is too stiff for these smiles or their forwards are off; "
        f"check the forwards, or {more_freedom}"
    )
