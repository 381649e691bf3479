"""The result of a backtest: each rule's gain, and how far to trust it.

All options of a night share one move of the market, so an interval resamples nights, not options.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from sigalg._typing import FloatArray
from sigalg.history.nights import Night

# The last maturity of each group, in years. They fall between the usual tenors.
_GROUPS = {
    "to 1 month": 0.1,
    "to 3 months": 0.27,
    "to 6 months": 0.52,
    "to 1 year": 1.03,
    "to 2 years": np.inf,
}
_RESAMPLES, _QUANTILES = 2000, (0.025, 0.975)
# Fewer nights seldom hold a large move, which is what decides a hedge, and no resampling adds one.
_ENOUGH_NIGHTS = 60
# Under this many, resampling shows little but the nights themselves.
_NIGHTS_FOR_AN_INTERVAL = 5
# Half a year: longer is smoother, and shorter shows a change of regime sooner.
RECENT_NIGHTS = 125


@dataclass(frozen=True, eq=False)
class BacktestResult:
    """How each rule's hedge fared against Black's delta, which gains 0. Print it for a summary.

    The rules are "learned" (each smile shifts by the skew-stickiness ratio of the earlier days),
    "hull_white", "local_volatility", "sticky_moneyness", and "model" if there was a calibrator.

    Attributes
    ----------
    errors : DataFrame
        Σ (vega × error)² by the date on which a night ends and by group of maturities, for "black"
        and for each rule; NaN on a night on which a rule was not scored.
    skew_stickiness : DataFrame
        As from `realised_skew_stickiness`, on all the days.
    learned : DataFrame
        By date and maturity, the ratio that the earlier nights gave.
    warnings : tuple of str
        What was skipped, and the fits' warnings.
    """

    errors: pd.DataFrame = field(repr=False)
    skew_stickiness: pd.DataFrame = field(repr=False)
    learned: pd.DataFrame = field(repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def gain(self) -> pd.Series:
        """Each rule's gain; NaN if there were too few days for it to learn."""
        return self.table["gain"]

    @cached_property
    def table(self) -> pd.DataFrame:
        """By rule: the `gain`, the `low` and `high` ends of its 95% interval, and its `nights`."""
        return _gains(self._by_night)

    @cached_property
    def by_maturity(self) -> pd.DataFrame:
        """As `table`, by group of maturities and rule."""
        groups = self.errors.groupby("maturity", observed=True)
        return pd.concat({name: _gains(rows) for name, rows in groups}, names=["maturity"])

    @cached_property
    def by_year(self) -> pd.DataFrame:
        """As `table`, by calendar year and rule."""
        groups = self._by_night.groupby(self._by_night.index.year)
        return pd.concat({year: _gains(rows) for year, rows in groups}, names=["year"])

    @cached_property
    def over_time(self) -> pd.DataFrame:
        """By date, each rule's gain over the latest 125 nights, or as many as there have been."""
        own = self._by_night.drop(columns="black")
        black = own.notna().mul(self._by_night.black, axis=0)
        sums = [each.rolling(RECENT_NIGHTS, min_periods=1).sum() for each in (own, black)]
        return 1 - sums[0] / sums[1]

    @property
    def is_conclusive(self) -> bool:
        """Whether every rule was scored on at least 60 nights."""
        return bool(self.table.nights.min() >= _ENOUGH_NIGHTS)

    @property
    def conclusion(self) -> str:
        """What the intervals allow one to say."""
        table = self.table
        if not self.is_conclusive:
            return (
                f"Too few days to conclude anything. There are {len(self._by_night)} night(s), "
                f"{table.nights.min()} of them scored for every rule, and it takes "
                f"{_ENOUGH_NIGHTS}. One large move could reverse these gains."
            )
        groups = {
            "Better than Black's delta": table.low > 0,
            "Worse": table.high < 0,
            "Not told apart from it": (table.low <= 0) & (table.high >= 0),
        }
        sentences = [
            f"{name}: {', '.join(table.index[rows])}."
            for name, rows in groups.items()
            if rows.any()
        ]
        if not groups["Better than Black's delta"].any():
            sentences = ["No rule is clearly better than Black's delta.", *sentences]
        best, second = self.gain.nlargest(2).index
        lead, low, _ = self.lead(best, second)
        if low > 0:
            sentences.append(f"The best is {best}, ahead of {second} by {lead:.2f}.")
        else:
            sentences.append(f"The best two, {best} and {second}, cannot be told apart.")
        return " ".join(sentences)

    def lead(self, rule: str, other: str) -> tuple[float, float, float]:
        """One rule's gain less another's on the nights that both have, and its 95% interval."""
        if unknown := {rule, other} - set(self.gain.index):
            raise ValueError(f"the rules are {', '.join(self.gain.index)}, got {unknown.pop()!r}")
        nights = self._by_night.dropna(subset=[rule, other])
        return _share((nights[other] - nights[rule]).to_numpy(), nights.black.to_numpy())

    @cached_property
    def _by_night(self) -> pd.DataFrame:
        return self.errors.groupby("date").sum(min_count=1)

    def __str__(self) -> str:
        return f"{self.table.to_string(float_format='{:.2f}'.format)}\n{self.conclusion}"


def squared_errors(
    nights: Sequence[Night], forecasts: Sequence[dict[str, FloatArray]], rules: Sequence[str]
) -> pd.DataFrame:
    """`BacktestResult.errors`, from each night's forecasts of Δσ for a unit of the log return."""
    sums = np.full((len(nights), len(_GROUPS), 1 + len(rules)), np.nan)
    for i, (night, own) in enumerate(zip(nights, forecasts, strict=True)):
        options = night.options
        group = np.searchsorted(list(_GROUPS.values()), options.maturity)
        for j, forecast in enumerate([0.0, *map(own.get, rules)]):
            if forecast is not None:
                error = options.vega * (options.change - night.log_return * forecast)
                sums[i, group, j] = np.bincount(group, error**2)[group]
    levels = (
        pd.DatetimeIndex([night.end for night in nights]),
        pd.CategoricalIndex(list(_GROUPS), categories=list(_GROUPS), ordered=True),
    )
    index = pd.MultiIndex.from_product(levels, names=["date", "maturity"])
    return pd.DataFrame(sums.reshape(len(index), -1), index, ["black", *rules]).dropna(how="all")


def _gains(errors: pd.DataFrame) -> pd.DataFrame:
    """From a row of `errors` for each night."""
    rows = {}
    for rule in errors.columns.drop("black"):
        black, own = errors[["black", rule]].dropna().to_numpy().T
        rows[rule] = (*_share(black - own, black), len(black))
    table = pd.DataFrame.from_dict(rows, "index", columns=["gain", "low", "high", "nights"])
    return table.rename_axis("rule")


def _share(saved: FloatArray, whole: FloatArray) -> tuple[float, float, float]:
    """Σ saved / Σ whole, and its percentile bootstrap interval."""
    if not whole.sum() > 0:
        return np.nan, np.nan, np.nan
    share = float(saved.sum() / whole.sum())
    if np.count_nonzero(whole) < _NIGHTS_FOR_AN_INTERVAL:
        return share, np.nan, np.nan
    draws = np.random.default_rng(0).integers(len(whole), size=(_RESAMPLES, len(whole)))
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = saved[draws].sum(axis=1) / whole[draws].sum(axis=1)
    low, high = np.nanquantile(shares, _QUANTILES)
    return share, float(low), float(high)
