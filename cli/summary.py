"""What summary.json says of a fit, and the verdict on it."""

import math
from itertools import pairwise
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
    columns = vars(dynamics.term) | {
        "start": dynamics.starts,
        "forward_skew": dynamics.forward_skew,
    }
    lists = {name: list(map(_number, values)) for name, values in columns.items()}
    return lists | {"tenor": dynamics.tenor}


def summarise_vix(name: str, quotes: Quotes, table: pd.DataFrame, report: Any) -> Summary:
    """`table` holds the fitted VIX quotes, and `report` is the calibrator's on them."""
    futures = dict(zip(report.maturities, report.model_futures, strict=True))
    return {
        "file": name,
        "n_quotes": len(table),
        "mean_error_points": _number(report.mean_error),
        "share_inside_spread": _number(report.share_inside_spread),
        "max_future_error": _number(abs(report.model_futures - report.market_futures).max()),
        "notes": list(quotes.notes),
        "dropped": quotes.dropped,
        "expiries": [
            row | {"model_future": _number(futures[row["maturity"]])} for row in _expiries(table)
        ],
    }


def _verdict(report: Any) -> str:
    if report.warnings:
        return "poor"
    is_close = report.mean_error_bp <= _GOOD_BP or (report.share_inside_spread or 0) >= _GOOD_SHARE
    return "good" if is_close else "fair"


def _number(value: float | None) -> float | None:
    """JSON has no NaN."""
    return float(value) if value is not None and math.isfinite(value) else None


def _expiries(table: pd.DataFrame) -> list[Summary]:
    expiries = [_expiry(rows) for _, rows in table.groupby("maturity")]
    for earlier, later in pairwise(expiries):
        if earlier["expiry"] == later["expiry"] and table.expiry.notna().all():
            earlier["expiry"] += " am"
    return expiries


def _expiry(rows: pd.DataFrame) -> Summary:
    first, error = rows.iloc[0], rows.error_bp.abs()
    inside = rows.model_vol.between(rows.bid_vol, rows.ask_vol).where(rows.bid_vol.notna())
    in_days = f"{first.maturity * 365:.0f} days"
    return {
        "expiry": in_days if pd.isna(first.expiry) else first.expiry.date().isoformat(),
        "maturity": float(first.maturity),
        "forward": float(first.forward),
        "discount": float(first.discount),
        "n_quotes": len(rows),
        "mean_error_bp": _number(error.mean()),
        "max_error_bp": _number(error.max()),
        "share_inside_spread": _number(inside.mean()),
    }
