"""A history in place of a number, for --skew-stickiness."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from sigalg._workers import Workers
from sigalg.cli.terminal import progress_bar, show_warnings
from sigalg.history.days import load_history
from sigalg.history.hedges import FITTED_RATIOS
from sigalg.history.nights import nights_of
from sigalg.history.stickiness import Regression
from sigalg.reading import Quotes
from sigalg.reading.options import ReadOptions


@dataclass(frozen=True, eq=False)
class History:
    """The regression that gives the ratio, with the day on which each of its nights ends."""

    name: str
    underlying: str
    regression: Regression = field(repr=False)
    ends: pd.DatetimeIndex = field(repr=False)

    @classmethod
    def read(cls, path: Path, options: ReadOptions) -> "History":
        """`options` are those of the file to fit, which lends its conventions but not its day."""
        lent = replace(options, as_of=None, spot=None, forwards=None, expiry=None, sheet=None)
        try:
            with progress_bar() as progress:
                days, doubts = load_history(path, lent, Workers(), progress)
                nights, skipped = nights_of(days, progress)
        except ValueError as error:
            raise ValueError(f"in the history {path} of --skew-stickiness: {error}") from None
        show_warnings([f"{path.name}: {text}" for text in (*doubts, *skipped)])
        ends = pd.DatetimeIndex([night.end for night in nights])
        return cls(path.name, days[-1].underlying, Regression.of(nights), ends)

    def ratio_for(self, quotes: Quotes) -> tuple[pd.Series, str, list[str]]:
        """Return the ratio that was known on the day of `quotes`, a note, and any warnings."""
        day = quotes.market.as_of
        n_nights = len(self.ends) if day is None else int((self.ends <= pd.Timestamp(day)).sum())
        try:
            table, doubts = self.regression.first(n_nights).checked_table()
        except ValueError as error:
            raise ValueError(f"in the history {self.name}, up to {day}: {error}") from None
        if len({self.underlying, quotes.underlying} - {""}) > 1:
            doubts.append(f"the history is of {self.underlying}, the quotes of {quotes.underlying}")
        ratios = table.value.clip(*FITTED_RATIOS)
        if (ratios != table.value).any():
            doubts.append(
                "the history's skew-stickiness ratio is outside {:g} to {:g}, so the fit aims at "
                "the nearer end".format(*FITTED_RATIOS)
            )
        listed = ", ".join(
            f"{row.value:.2f} +- {row.stderr:.2f} at {row.Index:.2g}" for row in table.itertuples()
        )
        source = f"{n_nights:,} nights of {self.name} up to {self.ends[n_nights - 1]:%Y-%m-%d}"
        return ratios, f"The skew-stickiness ratio of {source} is {listed} years.", doubts
