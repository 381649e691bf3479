"""What summary.json says of a fit, and the verdict on it."""

import math
from typing import TYPE_CHECKING, Any

import pandas as pd

from sigalg import __version__
from sigalg.reading import Quotes

if TYPE_CHECKING:
    from sigalg.estimators.plots.dynamics import SmileDynamics

Summary = dict[str, Any]

_FIGURES = (
    "mean_error_bp",
    "max_error_bp",
    "monte_carlo_error_bp",
    "share_below_zero",
    "share_inside_spread",
)
_NOT_CURVES = ("tenor", "moneyness", "forward_vol")
# A fit is good if it does this well on either count, and otherwise fair.
_GOOD_BP, _GOOD_SHARE = 10, 0.75


def summarise(
    name: str, quotes: Quotes, table: pd.DataFrame, calibrator: Any, warnings: list[str]
) -> Summary:
    """`table` holds the fitted quotes, and `warnings` all but those of the fit's own report."""
    model, report = calibrator.model_, calibrator.report_
    others = [text for text in warnings if text not in report.warnings]
    return {
        "file": name,
        "version": __version__,
        "verdict": _verdict(report),
        "as_of": quotes.market.to_dict()["as_of"],
        "spot": quotes.market.spot,
        "n_quotes": len(table),
        "model": model.kind,
        "order": model.order,
        "n_slices": model.n_slices,
        **{figure: _number(getattr(report, figure)) for figure in _FIGURES},
        "settings": {key: repr(value) for key, value in calibrator.get_params(deep=False).items()},
        "notes": list(quotes.notes),
        "warnings": list(dict.fromkeys([*report.warnings, *others])),
        "dropped": quotes.dropped,
        "arbitrage": {kind: int(n) for kind, n in quotes.arbitrage.kind.value_counts().items()},
        "expiries": _expiries(table),
    }


def summarise_dynamics(dynamics: "SmileDynamics") -> Summary:
    curves = {name: each for name, each in vars(dynamics).items() if name not in _NOT_CURVES}
    return {name: list(map(_number, each)) for name, each in curves.items()} | {
        "tenor": dynamics.tenor
    }


def summarise_vix(name: str, quotes: Quotes, table: pd.DataFrame, report: Any) -> Summary:
    """`table` holds the fitted VIX quotes, and `report` is the calibrator's on them."""
    futures = dict(zip(table.maturity, table.model_future, strict=True))
    return {
        "file": name,
        "n_quotes": len(table),
        "mean_error_points": _number(report.mean_error),
        "share_inside_spread": _number(report.share_inside_spread),
        "max_future_error": _number(report.max_future_error),
        "notes": list(quotes.notes),
        "dropped": quotes.dropped,
        "expiries": [
            row | {"model_future": _number(futures[row["maturity"]])} for row in _expiries(table)
        ],
    }


def named(table: pd.DataFrame) -> pd.DataFrame:
    """Add each expiry's `name`: its date, with "am" if a later one shares it, or its days."""
    expiries = table.drop_duplicates("maturity").set_index("maturity").expiry
    days = {time: f"{365 * time:.{0 if time > 1 / 366 else 2}f} days" for time in expiries.index}
    dates = expiries.dropna().map(lambda day: day.date().isoformat()).astype(str)
    dates[dates.duplicated(keep="last")] += " am"
    return table.assign(name=table.maturity.map(days | dates.to_dict()))


def _verdict(report: Any) -> str:
    if report.warnings:
        return "poor"
    is_close = report.mean_error_bp <= _GOOD_BP or (report.share_inside_spread or 0) >= _GOOD_SHARE
    return "good" if is_close else "fair"


def _number(value: float | None) -> float | None:
    """JSON has no NaN."""
    return float(value) if value is not None and math.isfinite(value) else None


def _expiries(table: pd.DataFrame) -> list[Summary]:
    return [_expiry(rows) for _, rows in named(table).groupby("maturity")]


def _expiry(rows: pd.DataFrame) -> Summary:
    first, error = rows.iloc[0], rows.error_bp.abs()
    inside = rows.model_vol.between(rows.bid_vol, rows.ask_vol).where(rows.bid_vol.notna())
    return {
        "expiry": first["name"],
        "maturity": float(first.maturity),
        "forward": float(first.forward),
        "discount": float(first.discount),
        "n_quotes": len(rows),
        "mean_error_bp": _number(error.mean()),
        "max_error_bp": _number(error.max()),
        "share_inside_spread": _number(inside.mean()),
    }
