"""What summary.json says of a fit."""

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import pandas as pd

from sigalg import __version__
from sigalg.cli.uses import Assessment
from sigalg.estimators.volatility.events import day_of
from sigalg.market import Market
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
    "far_puts_error_bp",
)
_NOT_CURVES = ("tenor", "moneyness", "forward_vol")


def summarise(
    name: str, quotes: Quotes, fit: Assessment, settings: dict[str, Any], warnings: list[str]
) -> Summary:
    """`quotes` are those that were scored, and `settings` the calibrator's parameters."""
    model, report, market = fit.model, fit.report, quotes.market
    ratios = getattr(report, "skew_stickiness", None)
    return {
        "file": name,
        "version": __version__,
        "verdict": fit.grade,
        "uses": [asdict(use) for use in fit.uses()],
        "as_of": market.to_dict()["as_of"],
        "spot": market.spot,
        "dividends": [
            {"date": _day(market, time), "amount": cash} for time, cash in market.dividends
        ],
        "assumptions": dict(market.assumptions),
        "n_quotes": len(fit.table),
        "model": model.kind,
        "order": model.order,
        "n_slices": model.n_slices,
        **{figure: _number(getattr(report, figure, None)) for figure in _FIGURES},
        "events": _events(getattr(report, "events", None)),
        "skew_stickiness": None
        if ratios is None
        else _columns(ratios.reset_index(names="maturity")),
        "settings": {key: _shown(value) for key, value in settings.items()},
        "notes": list(quotes.notes),
        "warnings": warnings,
        "dropped": quotes.dropped,
        "arbitrage": {kind: int(n) for kind, n in quotes.arbitrage.kind.value_counts().items()},
        "expiries": _expiries(fit.table),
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


def _events(table: pd.DataFrame | None) -> list[Summary]:
    rows = [] if table is None else table.to_dict("records")
    return [row | {"date": row["date"] and str(row["date"])} for row in rows]


def _columns(table: pd.DataFrame) -> Summary:
    return {name: list(map(_number, column)) for name, column in table.items()}


def _day(market: Market, time: float) -> str:
    return f"day {365 * time:.0f}" if market.as_of is None else str(day_of(time, market))


def _shown(setting: Any) -> str:
    return repr(setting.round(4).to_dict() if isinstance(setting, pd.Series) else setting)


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
