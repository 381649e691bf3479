"""Checks that quotes are in the units and the layout that the calibrator expects."""

from numbers import Real
from typing import Any

import numpy as np

from sigalg._typing import FloatArray

_LAYOUT = "X must have the columns (maturity in years, strike / forward)"
_MAX_YEARS = 30
_QUOTED_YEARS = (*range(1, 11), 12, 15, 20, 25)
_MAX_MONEYNESS = 20


def check_layout(X: Any) -> None:
    """Name the usual mistakes of shape, before scikit-learn reports them in its own terms."""
    shape = getattr(X, "shape", None)
    if shape is not None and len(shape) == 2 and shape[0] == 2 and shape[1] > 2:
        raise ValueError(
            f"{_LAYOUT}, but its shape is {shape}; if its axes are swapped, transpose it"
        )
    names = [str(name).lower() for name in getattr(X, "columns", ())]
    if len(names) == 2 and (names[0] in ("moneyness", "strike") or names[1] == "maturity"):
        raise ValueError(f"{_LAYOUT}, but its columns are {names}; they look swapped")


def check_points(X: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Split X. Each row is judged alone."""
    if X.shape[1] != 2:
        raise ValueError(f"{_LAYOUT}, but it has {X.shape[1]} feature(s), in the shape {X.shape}")
    maturity, moneyness = np.ascontiguousarray(X.T)
    if maturity.min() <= 0:
        raise ValueError(
            f"maturity must be positive, got {maturity.min():g} in row {maturity.argmin()}; "
            "leave out expired options"
        )
    if moneyness.min() <= 0:
        raise ValueError(
            f"moneyness is strike / forward and must be positive, got {moneyness.min():g} in row "
            f"{moneyness.argmin()}; if it is a logarithm, take its exponential"
        )
    if maturity.max() >= _MAX_YEARS:
        raise _days_error(maturity)
    if moneyness.max() > _MAX_MONEYNESS:
        raise _strikes_error(moneyness)
    return maturity, moneyness


def check_surface(maturity: FloatArray, moneyness: FloatArray, vol: FloatArray) -> None:
    """Catch the mistakes that show only in the quotes as a whole."""
    check_vols("y", vol)
    is_whole = (maturity == maturity.round()).all()
    if maturity.min() >= 7 or (is_whole and not np.isin(maturity, _QUOTED_YEARS).all()):
        raise _days_error(maturity)
    if moneyness.min() > 2.5:
        raise _strikes_error(moneyness)

    def deviations(time: FloatArray, strike: FloatArray) -> float:
        return float(np.mean(np.abs(np.log(strike)) / (vol * np.sqrt(time))))

    as_given = deviations(maturity, moneyness)
    if (
        as_given > max(1, 2 * deviations(moneyness, maturity))
        and len(np.unique(maturity)) >= max(3, len(np.unique(moneyness)))
        and maturity.min() <= 1 <= maturity.max()
    ):
        raise ValueError(
            f"{_LAYOUT}, but they look swapped: the first runs from {maturity.min():g} to "
            f"{maturity.max():g} and the second from {moneyness.min():g} to {moneyness.max():g}; "
            "pass X[:, ::-1]"
        )


def check_vols(name: str, vol: FloatArray) -> None:
    if np.median(vol) > 3 or (name == "y" and vol.max() > 10):
        raise ValueError(
            f"{name} holds volatilities as fractions, but its median is {np.median(vol):g} and "
            f"its largest value {vol.max():g}; divide percent by 100"
        )
    if name == "y" and vol.min() <= 0:
        raise ValueError(
            f"y must hold positive volatilities, got {vol.min():g} in row {vol.argmin()}"
        )


def check_column(name: str, values: Any, n_rows: int) -> FloatArray:
    """One finite number, not negative, for each row."""
    column = np.array(values, dtype=float)
    if column.shape != (n_rows,):
        raise ValueError(f"{name} must have the shape ({n_rows},), as y has, got {column.shape}")
    if (bad := ~(np.isfinite(column) & (column >= 0))).any():
        raise ValueError(
            f"{name} must be finite and not negative, got {column[bad][0]} in row {bad.argmax()}; "
            "NaN cannot stand for a missing value, so leave such rows out"
        )
    return column


def check_spread(bid: Any, ask: Any, n_rows: int) -> tuple[FloatArray, FloatArray] | None:
    if bid is None and ask is None:
        return None
    if bid is None or ask is None:
        raise ValueError(f"bid and ask go together, but {'bid' if bid is None else 'ask'} is None")
    bids, asks = check_column("bid", bid, n_rows), check_column("ask", ask, n_rows)
    check_vols("bid", bids)
    check_vols("ask", asks)
    if (crossed := bids > asks).any():
        row = crossed.argmax()
        raise ValueError(
            f"bid must not exceed ask, but it does in {crossed.sum()} row(s), first in row {row}: "
            f"{bids[row]:g} > {asks[row]:g}; swap them, or leave out crossed quotes"
        )
    return bids, asks


def _days_error(maturity: FloatArray) -> ValueError:
    return ValueError(
        f"maturity is in years, below {_MAX_YEARS}, but its smallest value is {maturity.min():g} "
        f"and its largest {maturity.max():g}; divide days by 365"
    )


def _strikes_error(moneyness: FloatArray) -> ValueError:
    return ValueError(
        f"moneyness is strike / forward, near 1, but its smallest value is {moneyness.min():g} and "
        f"its largest {moneyness.max():g}; divide absolute strikes by the forward, "
        "or percent by 100"
    )


def check_range(name: str, value: Any, low: float, high: float = np.inf) -> float:
    """A finite number within these bounds."""
    if isinstance(value, Real) and low <= float(value) <= high and np.isfinite(float(value)):
        return float(value)
    bounds = f"of at least {low:g}" if high == np.inf else f"from {low:g} to {high:g}"
    raise ValueError(f"{name} must be a number {bounds}, got {value!r:.200}")


def check_p_norm(loss: str, p: Any, reweight: Any) -> tuple[float, float] | None:
    """The power and the reweighting, if the loss has any."""
    settings = check_range("p", p, 2), check_range("reweight", reweight, 0)
    return settings if loss == "p_norm" else None


def check_weights(sample_weight: Any, n_rows: int) -> FloatArray:
    if sample_weight is None:
        return np.ones(n_rows)
    weight = check_column("sample_weight", sample_weight, n_rows)
    if np.count_nonzero(weight) < 2:
        raise ValueError(
            f"sample_weight must be non-zero for at least 2 quotes, got {np.count_nonzero(weight)}"
        )
    return weight
