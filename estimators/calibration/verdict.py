"""Whether a fit is poor, why, and what to do about it."""

import numpy as np

from sigalg._typing import BoolArray, FloatArray
from sigalg.estimators.calibration.surface import Surface

# A mean error is large beyond this share of the volatility: 30 bp at 20%.
_LARGE = 0.015
# With bid and ask it is judged by them, but a tight market does not make this share poor.
_NEGLIGIBLE = 0.01
# One expiry is named if its median error is this many times what the whole may have.
_ONE_EXPIRY = 2.5
_MAX_SHARE_BELOW_ZERO = 0.01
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
    if missed := _find_misses(quotes, np.abs(error)):
        finding, rows = missed
        cause = _cause(quotes, rows, error, stderr, share_below_zero, more_freedom)
        sentences.append(f"poor fit: {finding}; {cause}")
    if share_below_zero is not None and share_below_zero > _MAX_SHARE_BELOW_ZERO:
        sentences.append(
            f"poor fit: {share_below_zero:.1%} of the model's paths are below zero at the last "
            "expiry, so low strikes and payoffs of returns are mispriced; this model moves the "
            f"price by amounts, not by ratios, so leave out long expiries or {_POSITIVE_MODEL}"
        )
    return tuple(sentences)


def _find_misses(quotes: Surface, size: FloatArray) -> tuple[str, BoolArray] | None:
    """What is wrong, and the quotes that it concerns."""
    width = None if quotes.spread is None else quotes.spread[1] - quotes.spread[0]

    def allowed(rows: BoolArray) -> float:
        level = float(np.median(quotes.vol[rows]))
        if width is None:
            return _LARGE * level
        return max(float(np.median(width[rows])), _NEGLIGIBLE * level)

    def describe(rows: BoolArray) -> str:
        text = f"the mean error is {1e4 * size[rows].mean():.0f} bp"
        if width is None:
            return f"{text} on volatilities around {np.median(quotes.vol[rows]):.0%}"
        return (
            f"{text}, where bid and ask are typically {1e4 * np.median(width[rows]):.0f} bp apart"
        )

    rows = np.ones(len(size), dtype=bool)
    # A wide spread excuses its own quote's error.
    if (size if width is None else np.where(size > width / 2, size, 0)).mean() > allowed(rows):
        return describe(rows), rows
    times = [
        time
        for time in np.unique(quotes.maturity)
        if np.median(size[own := quotes.maturity == time]) > _ONE_EXPIRY * allowed(own)
    ]
    if not times:
        return None
    rows = np.isin(quotes.maturity, times)
    days = ", ".join(f"{365 * time:.3g}" for time in times[:5]) + ", ..." * (len(times) > 5)
    return f"at {len(times)} of the expiries ({days} days) {describe(rows)}", rows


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
