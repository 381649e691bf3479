"""What to read and what to fit to it, as the flags have settled."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sigalg import estimators
from sigalg.cli.vix import Source, partner, read_vix
from sigalg.reading.cells.sources import read_bytes
from sigalg.reading.options import ReadOptions
from sigalg.reading.pipeline import Quotes, load_quotes

if TYPE_CHECKING:
    from sigalg.cli.stickiness import History

_CALIBRATORS = {"price": "SigSurfaceCalibrator", "volatility": "SigVolCalibrator"}


@dataclass(frozen=True)
class Day:
    """The quotes to score, with the names of their files; `whole` has the illiquid ones too."""

    name: str
    quotes: Quotes
    whole: Quotes
    vix_name: str = ""
    vix: Quotes | None = None
    n_unscored: int = 0  # the illiquid quotes, if the model fits them

    @property
    def warnings(self) -> list[str]:
        of_vix = self.vix.warnings if self.vix else ()
        found = [*self.quotes.warnings, *(f"{self.vix_name}: {text}" for text in of_vix)]
        if self.quotes.underlying == "VIX":
            found.append(
                "these are VIX options, and each expiry has its own future, which one price's "
                "paths cannot join; for a model of the VIX, fit the index's file with --vix"
            )
        return found


@dataclass(frozen=True)
class Recipe:
    """How to read and fit; `settings` holds those arguments of the calibrator that were given."""

    reading: ReadOptions = field(default_factory=ReadOptions)
    settings: dict[str, Any] = field(default_factory=dict)
    all_quotes: bool = False
    model: str = "price"
    history: "History | None" = None

    def calibrator(self) -> Any:
        return getattr(estimators, _CALIBRATORS[self.model])(**self.settings)

    def read(self, name: str, source: Source, vix: tuple[str, Source] | None = None) -> Day:
        """Read the quotes to fit; `vix` is a name and a source too."""
        quotes = load_quotes(source, self.reading)
        vix_name, of_vix = "", None
        if vix is not None:
            vix_name, of_vix = vix[0], read_vix(*vix, quotes, source, self.reading)
        chosen = self._select(quotes, "quotes")
        whole = chosen if self.all_quotes else quotes
        n_unscored = len(whole.table) - len(chosen.table) if self.model == "volatility" else 0
        of_vix = None if of_vix is None else self._select(of_vix, "VIX quotes")
        return Day(name, chosen, whole, vix_name, of_vix, n_unscored)

    def file_reader(self, file: Path, vix: list[Path]) -> Callable[[], Day]:
        """Return `read` for a single file and the values of --vix, to be run in any process."""
        other = partner(file, [file], vix)
        # A model to start from would make that process import what only the fit needs.
        plain = Recipe(self.reading, all_quotes=self.all_quotes, model=self.model)
        of_vix = (other.name, read_bytes(other)) if other else None
        return partial(plain.read, file.name, read_bytes(file), of_vix)

    def _select(self, quotes: Quotes, what: str) -> Quotes:
        if self.all_quotes:
            chosen = replace(quotes, table=quotes.table.assign(liquid=True))
        else:
            chosen = quotes.liquid()
        if len(chosen.table) < 2:
            reasons = ", ".join(f"{count:,} {reason}" for reason, count in chosen.dropped.items())
            remedy = "; give --all-quotes to fit illiquid ones too" * (len(quotes.table) > 1)
            raise ValueError(
                f"a fit needs at least 2 {what}, got {len(chosen.table)} "
                f"(left out: {reasons or 'none'}){remedy}"
            )
        return chosen
