"""The cost of a worst-of note, of a book's greeks, and of a book ten times as large."""

import datetime as dt
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import sigalg
from benchmarks.common import DATA, isolated, race, show, timed
from sigalg.books import Trade, book_risk, price_book
from sigalg.datasets import make_index_chains
from sigalg.estimators import SigVolCalibrator
from sigalg.interface import Model
from sigalg.payoffs import (
    Asian,
    Autocall,
    Barrier,
    Call,
    Cliquet,
    Digital,
    Lookback,
    Put,
    VarianceSwap,
    WorstOf,
)

NOTE = Autocall(4, "100%", "2%", "70%")
CORRELATION = 0.85
# Books on the default number of paths would take minutes.
RISK_PATHS, SIZE_PATHS = 2**12, 2**10


def fitted_models() -> dict[str, Model]:
    """Quick fits, since the cost of a price does not depend on how good they are."""
    files = sorted(DATA.glob("several/*.csv.gz"))
    if files:
        chains = {file.name[:3].upper(): sigalg.read_quotes(file) for file in files}
    else:
        print("  on generated chains: third-party market data is absent")
        chains = {n: sigalg.read_quotes(make_index_chains()[0], rate=0.03) for n in ("A", "B")}
    calibrator = SigVolCalibrator(n_paths=2**13, max_iter=5)
    return {name: calibrator.fit(quotes).model_ for name, quotes in chains.items()}


def mixed_book(models: dict[str, Model], n_trades: int) -> tuple[list[Trade], pd.DataFrame]:
    """Ten kinds in equal numbers, on any weekday for a year; a third have begun. And fixings."""
    rng, today = np.random.default_rng(0), next(iter(models.values())).market.as_of
    past = pd.bdate_range(end=today, periods=120)
    walks = np.exp(0.008 * rng.standard_normal((len(past), len(models))).cumsum(axis=0))
    spots = [model.market.spot for model in models.values()]
    closes = pd.DataFrame(spots * walks / walks[-1], past, list(models))
    future, trades = pd.bdate_range(today + dt.timedelta(20), periods=245), []
    for i in range(n_trades):
        level = f"{rng.uniform(90, 110):.1f}%"
        note = Autocall(4, level, "2%", "70%")
        kinds = [Call(level), Put(level), Digital(level), Barrier(level, "80%", "down-and-out")]
        kinds += [Asian(level, dates=12), Lookback(level), VarianceSwap(0.06)]
        kinds += [Cliquet(6, 0.05, -0.05), note, WorstOf(note)]
        trade = Trade(
            kinds[i % len(kinds)],
            future[rng.integers(len(future))].date(),
            underlying=str(rng.choice(list(models))),
            trade_date=past[rng.integers(len(past))].date() if i % 3 == 0 else None,
        )
        trades.append(trade)
    return trades, closes


def seconds_for(folder: Path, n_trades: int) -> float:
    warnings.simplefilter("ignore")
    models = {file.stem: sigalg.load(file) for file in sorted(folder.iterdir())}
    trades, closes = mixed_book(models, n_trades)
    market = {"fixings": closes, "correlation": CORRELATION, "n_paths": SIZE_PATHS}
    price_book(models, trades[:10], **market)  # loads the kernels
    seconds, table = timed(lambda: price_book(models, trades, **market))
    assert not table["error"].any()
    return seconds


def main() -> None:
    warnings.simplefilter("ignore")
    models = fitted_models()
    basket = sigalg.Basket(models, CORRELATION)
    (singly, _), (jointly, _) = race(
        lambda: [model.price(NOTE, 1.0) for model in models.values()],
        lambda: basket.price(WorstOf(NOTE), 1.0),
        rounds=4,
    )
    measured = f"{jointly:.2f} s, {jointly / singly:.2f} x the two single notes"
    show("a one-year worst-of note", measured, "<= 1.3 x", jointly <= 1.3 * singly)

    of_returns = basket.return_correlation().iloc[0, 1]
    show(f"correlation of daily returns, for noises of {CORRELATION}", f"{of_returns:.2f}")

    trades, closes = mixed_book(models, 1000)
    book_risk(basket, trades[:10], fixings=closes, n_paths=64)
    prices, _ = timed(lambda: price_book(basket, trades, fixings=closes, n_paths=RISK_PATHS))
    greeks, risk = timed(lambda: book_risk(basket, trades, fixings=closes, n_paths=RISK_PATHS))
    assert not risk.trades["error"].any()
    measured = f"{greeks:.1f} s, {greeks / prices:.1f} x their prices"
    show(
        f"1,000 mixed trades on {RISK_PATHS:,} paths, with greeks",
        measured,
        "<= 6 x",
        greeks <= 6 * prices,
    )

    with TemporaryDirectory() as folder:
        for name, model in models.items():
            model.save(Path(folder) / f"{name}.json")
        small, large = (isolated(seconds_for, Path(folder), n) for n in (1000, 10_000))
    for what, unit, one, ten in zip(("time", "memory"), ("s", "MB"), small, large, strict=True):
        measured = f"{ten:.3g} {unit}, {ten / one:.1f} x that of 1,000"
        show(f"10,000 trades on {SIZE_PATHS:,} paths: {what}", measured, "<= 10 x", ten <= 10 * one)
