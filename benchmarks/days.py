"""The volatility model on a run of whole SPX chains: dynamics, wings, both ends, and its hedge.

Nothing here is timed, so the days are fitted in parallel.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, parallel_config
from scipy.stats import norm
from sklearn.base import BaseEstimator

from benchmarks.common import DATA, has_data, show
from benchmarks.hedging import show_backtest
from benchmarks.surfaces import CLIQUET
from sigalg import SigVolModel
from sigalg._typing import FloatArray
from sigalg.estimators import SigVolCalibrator
from sigalg.estimators.calibration.losses import black_delta
from sigalg.history import backtest, read_history
from sigalg.market import black_price
from sigalg.payoffs import Autocall, Call
from sigalg.pricing import forward_skew, greeks, term_structure
from sigalg.reading import Quotes
from sigalg.simulation import simulate

TENORS = np.array([1, 3, 6, 12]) / 12
AUTOCALL = Autocall(4, 1.0, 0.02, 0.7)
LOW_RATIO = 0.8


def main() -> None:
    if not has_data():
        return
    warnings.simplefilter("ignore")
    days = read_history(sorted((DATA / "days").glob("spx_2026-*")), n_jobs=-1)
    low_errors = show_low_ratio(days)
    errors = show_default_fits(days)
    free = by_day(measure_free, days).bp
    at_most("the default's cost over a free R, bp", errors - free, 0.5)
    at_most(f"  that of R = {LOW_RATIO}", low_errors - free, 0.5)


class Fitted(BaseEstimator):
    """Stands in for the calibrator in a backtest, whose days it has fitted already."""

    def __init__(self, models: dict[Any, SigVolModel]) -> None:
        self.models = models

    def fit(self, quotes: Quotes) -> "Fitted":
        self.model_ = self.models[quotes.market.as_of]
        return self


def show_low_ratio(days: list[Quotes]) -> pd.Series:
    table = by_day(measure_low_ratio, days)
    models = {model.market.as_of: model for model in table.pop("model")}
    print(table.round(2).to_string(), flush=True)
    at_most(f"R's miss of {LOW_RATIO}", (table.filter(like="R ") - LOW_RATIO).abs(), 0.25)
    show_backtest(f"with the model fitted at R = {LOW_RATIO}", backtest(days, Fitted(models)))
    return table.bp


def show_default_fits(days: list[Quotes]) -> pd.Series:
    table = by_day(measure_default, days)
    models = table.pop("model")
    warm, errors = [models.iloc[0]], [np.nan]
    for quotes in days[1:]:
        fit = SigVolCalibrator(initial_model=warm[-1]).fit(quotes)
        warm.append(fit.model_)
        errors.append(fit.report_.mean_error_bp)
    table["warm bp"] = errors
    table[["warm cliquet", "warm autocall"]] = list(map(exotics, warm))
    print(table.round(2).to_string(), flush=True)
    at_most("liquid quotes, bp", table.bp, 3)
    at_most("R's miss", (table.filter(like="R ") - 1.4).abs(), 0.15)
    at_most("  that of hedge_delta", table["at once"], 0.15)
    at_most("variance swaps' gap, 1 and 3 months", table[["swap 1", "swap 3"]].abs(), 0.4)
    at_most("  at 12 months", table["swap 12"].abs(), 0.8)
    at_most("far puts, bp", table["far puts"], 40)
    at_most("paths near zero, of 2^20", table.zeros, 2)
    at_most("outside bid and ask under a week, %", 100 - table.short, 15)
    at_most("  past 2.1 years", 100 - table.long, 15)
    at_most("warm error less cold, bp", table["warm bp"] - table.bp, 0.5)
    for name in ("cliquet", "warm cliquet", "autocall", "warm autocall"):
        show(f"mean move of the {name}, %", f"{table[name].diff().abs().mean():.2f}")
    return table.bp


def by_day(measure: Callable[[Quotes], dict[str, Any]], days: list[Quotes]) -> pd.DataFrame:
    with parallel_config("loky", inner_max_num_threads=1):
        rows = Parallel(-1)(map(delayed(measure), days))
    return pd.DataFrame(rows, [f"{quotes.market.as_of:%a %m-%d}" for quotes in days])


def at_most(what: str, values: Any, limit: float) -> None:
    worst, mean = np.nanmax(values), np.nanmean(values)
    show(what, f"mean {mean:.2f}, worst {worst:.2f}", f"<= {limit}", worst <= limit)


def measure_default(quotes: Quotes) -> dict[str, Any]:
    fit = SigVolCalibrator().fit(quotes)
    model, table = fit.model_, quotes.table
    row = {"model": model, "bp": fit.report_.mean_error_bp, **ratios(model)}
    row["at once"] = np.abs(at_once(model) - 1.4).max()
    today, *later = forward_skew(model)
    row["later skew"] = min(later) / today
    for months in (1, 3, 12):
        time = table.maturity[(table.maturity - months / 12).abs().idxmin()]
        gap = model.variance_swap(time) ** 0.5 - strip(table[table.maturity == time]) ** 0.5
        row[f"swap {months}"] = 100 * gap
    row["far puts"] = fit.report_.far_puts_error_bp
    batches = simulate(model.replace(market=None), [1.0], n_paths=2**20)
    row["zeros"] = sum(int((batch.price < 1e-6).sum()) for batch in batches)
    ends = table[~table.liquid & (np.abs(black_delta(*quotes.X.T, quotes.y) - 0.5) <= 0.45)]
    vols = fit.predict(ends[["maturity", "moneyness"]].to_numpy())
    is_inside = 100 * ((ends.bid_vol <= vols) & (vols <= ends.ask_vol))
    row["short"], row["long"] = is_inside.groupby(ends.maturity > 1).mean()
    row["cliquet"], row["autocall"] = exotics(model)
    return row


def measure_low_ratio(quotes: Quotes) -> dict[str, Any]:
    fit = SigVolCalibrator(skew_stickiness=LOW_RATIO).fit(quotes)
    return {"model": fit.model_, "bp": fit.report_.mean_error_bp, **ratios(fit.model_)}


def measure_free(quotes: Quotes) -> dict[str, Any]:
    return {"bp": SigVolCalibrator(skew_stickiness=None).fit(quotes).report_.mean_error_bp}


def ratios(model: SigVolModel) -> dict[str, float]:
    """By restarting the model at the next close, which is not how the fit measures them."""
    values = term_structure(model, TENORS).skew_stickiness
    return {f"R {12 * tenor:.0f}": value for tenor, value in zip(TENORS, values, strict=True)}


def at_once(model: SigVolModel) -> FloatArray:
    """The ratios that the hedge deltas of calls at the money imply."""
    model = model.replace(market=None)
    smiles = term_structure(model, TENORS)
    half = smiles.at_the_money_vol * np.sqrt(TENORS) / 2
    deltas = np.array([greeks(model, Call(1.0), tenor).hedge_delta for tenor in TENORS])
    return 1 + (deltas - norm.cdf(half)) / (norm.pdf(half) * np.sqrt(TENORS) * smiles.skew)


def exotics(model: SigVolModel) -> list[float]:
    """In percent, on the price over its forward."""
    return [100 * model.replace(market=None).price(each, 1.0).value for each in (CLIQUET, AUTOCALL)]


def strip(smile: pd.DataFrame) -> float:
    """The log contract; below the lowest strike, puts fall as a power of the strike."""
    time, strikes = smile.maturity.iloc[0], smile.moneyness.to_numpy()
    grid = np.geomspace(strikes[0], strikes[-1], 4000)
    prices = black_price(1.0, grid, time, np.interp(grid, strikes, smile.mid_vol), grid >= 1)
    nearer = np.searchsorted(grid, strikes[0] ** 0.75)
    power = np.log(prices[nearer] / prices[0]) / np.log(grid[nearer] / grid[0])
    tail = prices[0] / grid[0] / (power - 1)
    return float(2 / time * (np.trapezoid(prices / grid**2, grid) + tail))
