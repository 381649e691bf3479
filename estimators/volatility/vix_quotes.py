"""VIX options as the calibrator takes them, checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.calculus.variance import VIX_WINDOW
from sigalg.estimators.calibration import validation
from sigalg.estimators.calibration.chain import is_quotes
from sigalg.estimators.calibration.surface import Surface
from sigalg.estimators.volatility.calendar import Calendar

_COLUMNS = ("maturity", "moneyness", "mid_vol", "forward")
# A future is a little above the index's forward volatility at the money; these ratios are absurd.
_PLAUSIBLE = (0.4, 3.5)


@dataclass(frozen=True, eq=False)
class VixQuotes:
    """The user's table, its options, and by expiry the futures in points."""

    table: Any
    options: Surface
    maturities: FloatArray
    futures: FloatArray

    @classmethod
    def checked(cls, vix: Any, index: Surface) -> "VixQuotes":
        table = vix.table if is_quotes(vix) else vix
        found = list(getattr(table, "columns", ()))
        if missing := [name for name in _COLUMNS if name not in found]:
            raise ValueError(
                f"vix must be a Quotes from read_quotes, or a DataFrame with the columns "
                f"{', '.join(_COLUMNS)} and perhaps bid_vol and ask_vol, but this "
                f"{type(vix).__name__} lacks {', '.join(missing)}"
            )
        if not len(table):
            raise ValueError("vix holds no quotes; pass vix=None to fit the index alone")
        try:
            options, forward = _read(table)
        except ValueError as error:
            raise ValueError(f"in vix, {error}") from None
        rows = [smile.rows for smile in options.smiles]
        maturities = np.array([smile.maturity for smile in options.smiles])
        for maturity, own in zip(maturities, rows, strict=True):
            if np.ptp(forward[own]) > 1e-3 * forward[own].max():
                raise ValueError(
                    f"a VIX expiry has one future, but at maturity {maturity:.4g} forward runs "
                    f"from {forward[own].min():g} to {forward[own].max():g}; pass one day's quotes"
                )
        futures = np.array([forward[own].mean() for own in rows])
        _check_units(futures, maturities, options, index)
        return cls(table.copy(), options, maturities, futures)


def _read(table: Any) -> tuple[Surface, FloatArray]:
    maturity, moneyness, vol, forward = (
        validation.check_column(name, table[name], len(table)) for name in _COLUMNS
    )
    if moneyness.min() > 2.5:
        raise ValueError(
            f"moneyness is strike / future, but its smallest value is {moneyness.min():g}; "
            "divide the strikes by their futures"
        )
    validation.check_points(np.column_stack([maturity, moneyness]))
    if not 0 < vol.min() <= np.median(vol) < 10:
        raise ValueError(
            f"mid_vol holds positive volatilities as fractions, but it runs from {vol.min():g} to "
            f"{vol.max():g}; divide percent by 100"
        )
    sides = [np.asarray(table.get(name, np.nan), dtype=float) for name in ("bid_vol", "ask_vol")]
    spread = None
    if not all(np.isnan(side).all() for side in sides):
        bid, ask = (validation.check_column("bid_vol or ask_vol", side, len(vol)) for side in sides)
        if (crossed := bid > ask).any():
            raise ValueError(f"bid_vol must not exceed ask_vol, but does in row {crossed.argmax()}")
        spread = bid, ask
    return Surface(maturity, moneyness, vol, np.ones(len(vol)), spread), forward


def _check_units(futures: FloatArray, maturities: FloatArray, vix: Surface, index: Surface) -> None:
    expiries, vols = np.transpose([(each.maturity, each.at_the_money) for each in index.smiles])
    calendar = Calendar(expiries, vols, np.empty(0))
    level = 100 * calendar.forward_vol(maturities, maturities + VIX_WINDOW)
    ratio = float(np.median(futures / level))
    if _PLAUSIBLE[0] < ratio < _PLAUSIBLE[1]:
        return
    if np.median(vix.vol) < np.median(index.vol):  # the VIX is by far the more volatile
        remedy = "the two sets of quotes look swapped, since the VIX's volatilities are the lower"
    elif ratio < 0.05:
        remedy = "multiply fractions by 100"
    elif ratio > 10:
        remedy = "rescale them, or swap the two sets of quotes if these are the index's"
    else:
        remedy = "check that both sets of quotes are of one day, and of an index and its own VIX"
    raise ValueError(
        f"VIX futures are in points, near the index's volatility of {np.median(level):.3g}%, but "
        f"their median is {np.median(futures):g}; {remedy}"
    )
