"""The arguments that describe a payoff, shared by the commands that price one."""

import re
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from sigalg.cli.term_flags import as_flag
from sigalg.cli.term_flags import term_flags as term_flags

if TYPE_CHECKING:
    from sigalg.payoffs import Payoff

PayoffName = Annotated[str, Argument(metavar="[PAYOFF]", help="One of those listed below.")]


def build_payoff(name: str, terms: dict[str, Any]) -> "Payoff":
    """An error names the flag that is missing or of no use."""
    from sigalg.payoffs.catalogue import TextReader, make_payoff

    class FlagReader(TextReader):
        def time(self, name: str, text: str) -> float | str:
            return years_or_date(text)

        def is_count(self, text: str, number: float) -> bool:
            return re.fullmatch(r"\s*[-+]?\d+\s*", text) is not None

    return make_payoff(name, terms, _spell, FlagReader())


def _spell(term: str) -> str:
    return "--put or --call" if term == "kind" else as_flag(term)


def years_or_date(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        if not text[-1:].isalpha():  # a date, which spares the import of pandas
            return text
    from sigalg.reading.cells.dates import read_tenor

    return years if (years := read_tenor(text)) > 0 else text
