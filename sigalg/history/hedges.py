"""Hedge each day's options overnight by each rule, knowing only the days before."""

import gc
import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sigalg._checks import check_count
from sigalg._typing import FloatArray
from sigalg._workers import Failure, Workers
from sigalg.history import rules
from sigalg.history.days import Progress, by_text, few
from sigalg.history.gains import BacktestResult, squared_errors
from sigalg.history.nights import Night, Options, nights_of
from sigalg.history.stickiness import Regression
from sigalg.pricing.smile_dynamics import volatility_response
from sigalg.reading import Quotes

# A rule is scored once it has this many nights to learn from. Fewer would score its luck.
_NIGHTS_TO_LEARN = 5
# A few nights can show a ratio that no model has; a fit aims at the nearest one within these.
FITTED_RATIOS = (0.0, 2.5)
# Listings grow by less than this over the years; a chain has a hundred times a grid's options.
_MANY_TIMES_THE_OPTIONS = 10


def backtest(
    days: Iterable[Quotes],
    calibrator: Any = None,
    *,
    window: int | None = None,
    n_jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> BacktestResult:
    """Score delta hedges on what the volatilities did by the next day.

    Each rule forecasts the change Δσ of an option's volatility, at its strike and expiry, from the
    night's return. Over the options of 14 days to 2 years and deltas of 5% to 95%, its gain is

        1 - Σ (vega × (Δσ - forecast))² / Σ (vega × Δσ)²,

    the share of the squared error of Black's delta that it removes (Hull and White, Optimal Delta
    Hedging for Options, 2017). The rules that learn see only earlier days, and start on the sixth
    night.

    Parameters
    ----------
    days : list of Quotes
        As `read_history` returns them. One that repeats another is skipped with a warning.
    calibrator : SigVolCalibrator or SigSurfaceCalibrator, optional
        A clone is fitted to each day, and its model's own hedge is scored too. If its
        `skew_stickiness` is "auto", it becomes the ratio learned so far.
    window : int, optional
        How many of the latest nights the rules learn from; by default all.
    n_jobs : int, default 1
        The number of processes that fit; -1 is one for each core.
    scheduler : str, optional
        The address of a dask scheduler, whose workers fit instead.
    progress : callable, optional
        Called with the stage and the share of it that is done.

    Returns
    -------
    BacktestResult

    Examples
    --------
    >>> from sigalg.datasets import make_history
    >>> from sigalg.history import read_history
    >>> result = backtest(read_history(make_history(n_days=30)))
    >>> list(result.gain.index)
    ['learned', 'hull_white', 'local_volatility', 'sticky_moneyness']
    >>> bool(result.gain["learned"] > 0 > result.gain["sticky_moneyness"])
    True
    """
    result = run_backtest(days, calibrator, window, Workers(n_jobs, scheduler), progress)
    for text in result.warnings:
        warnings.warn(text, stacklevel=2)
    return result


def run_backtest(
    days: Iterable[Quotes],
    calibrator: Any,
    window: int | None,
    workers: Workers,
    progress: Progress | None,
) -> BacktestResult:
    """Do the work of `backtest`, and leave it to the caller to show the result's warnings."""
    if calibrator is not None and not (
        hasattr(calibrator, "get_params") and not isinstance(calibrator, type)
    ):
        raise ValueError(
            f"calibrator must be one such as SigVolCalibrator(), got {calibrator!r:.80}"
        )
    memory = None if window is None else check_count("window", window, _NIGHTS_TO_LEARN)
    nights, doubts = nights_of(days, progress)
    regression, hull_white = Regression.of(nights), rules.HullWhite(nights)
    learned = np.full(regression.x.shape, np.nan)
    forecasts: list[dict[str, FloatArray]] = []
    for i, night in enumerate(nights):
        options = night.options
        own = {
            "local_volatility": rules.local_volatility(options),
            "sticky_moneyness": rules.sticky_moneyness(options),
        }
        if i >= _NIGHTS_TO_LEARN:
            earlier = slice(max(0, i - (memory or i)), i)
            learned[i] = regression.ratios(earlier)
            if (known := np.isfinite(learned[i])).any():
                ratios = regression.maturities[known], learned[i, known]
                own["learned"] = rules.parallel_shift(options, *ratios)
                own["hull_white"] = hull_white.forecast(options, earlier)
        forecasts.append(own)

    names = ["learned", "hull_white", "local_volatility", "sticky_moneyness"]
    dates = pd.DatetimeIndex([night.end for night in nights], name="date")
    by_night = pd.DataFrame(learned, dates, pd.Index(regression.maturities, name="maturity"))
    if calibrator is not None:
        names.append("model")
        of_models, of_fits = _model_forecasts(calibrator, nights, by_night, workers, progress)
        doubts += of_fits
        for i, forecast in of_models.items():
            forecasts[i]["model"] = forecast
    errors = squared_errors(nights, forecasts, names)
    doubts += _doubts_about_weights(nights)
    return BacktestResult(errors, regression.table(), by_night, tuple(doubts))


def _doubts_about_weights(nights: Sequence[Night]) -> list[str]:
    """The gains add up options, so a few chains outweigh years of grids."""
    counts = np.array([len(night.options.vega) for night in nights])
    is_large = counts > _MANY_TIMES_THE_OPTIONS * np.median(counts)
    black = np.array([np.sum((n.options.vega * n.options.change) ** 2) for n in nights])
    if not black[is_large].sum() > black.sum() / 2:
        return []
    return [
        f"{is_large.sum()} of the {len(nights)} nights decide the gains: they have about "
        f"{np.median(counts[is_large]):,.0f} options each, the others {np.median(counts):,.0f}, "
        f"and hold {black[is_large].sum() / black.sum():.0%} of Black's squared error; backtest "
        "chains and grids apart"
    ]


def _model_forecasts(
    calibrator: Any,
    nights: Sequence[Night],
    learned: pd.DataFrame,
    workers: Workers,
    progress: Progress | None,
) -> tuple[dict[int, FloatArray], list[str]]:
    """The forecast of each night whose day could be fitted, and the warnings."""
    from sklearn.base import clone

    setting = calibrator.get_params(deep=False).get("skew_stickiness")
    learns = isinstance(setting, str) and setting == "auto"

    def tasks() -> Iterator[tuple[int, Any]]:
        for i, night in enumerate(nights):
            own, ratios = clone(calibrator), learned.iloc[i].dropna()
            if learns and len(ratios):
                own.set_params(skew_stickiness=ratios.clip(*FITTED_RATIOS))
            yield i, partial(_fit_and_forecast, own, night.quotes, night.options)

    notify = progress or (lambda *_: None)
    notify(f"fitting {len(nights):,} days", 0.0)
    outcomes: dict[int, Any] = {}
    for i, outcome in workers.run(tasks()):
        outcomes[i] = outcome
        notify(f"fitted {len(outcomes):,} of {len(nights):,} days", len(outcomes) / len(nights))

    forecasts, doubts = {}, []
    for i, night in enumerate(nights):
        if isinstance(outcomes[i], Failure):
            texts = [f"the model's hedge is not scored: {outcomes[i].reason}"]
        else:
            forecasts[i], texts = outcomes[i]
        doubts += [(night.quotes.market.as_of, text) for text in texts]
    if not forecasts:
        raise ValueError(f"no day could be fitted; the first failed with: {outcomes[0].reason}")
    return forecasts, few(by_text(doubts))


def _fit_and_forecast(
    calibrator: Any, quotes: Quotes, options: Options
) -> tuple[FloatArray, list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        model = calibrator.fit(quotes).model_
    forecast = volatility_response(model, options.maturity, options.moneyness)
    gc.collect()  # a fit holds its paths in cycles, and the command seldom collects
    doubts = [str(each.message) for each in caught]
    if (lost := ~np.isfinite(forecast)).any():
        doubts.append(f"{lost.sum()} option(s) have no model volatility, and get Black's delta")
    return np.where(lost, 0.0, forecast), doubts
