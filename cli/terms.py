"""The arguments that describe a payoff, shared by the commands that price one."""

import re
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from sigalg.cli.flags import given

if TYPE_CHECKING:
    from sigalg.payoffs import Payoff


class Contract(StrEnum):
    """The names of `sigalg.payoffs.catalogue`, which is too slow to import for --help."""

    call = "call"
    put = "put"
    digital = "digital"
    american = "american"
    asian = "asian"
    asian_forward = "asian-forward"
    lookback = "lookback"
    barrier = "barrier"
    forward_start = "forward-start"
    variance_swap = "variance-swap"
    cliquet = "cliquet"
    autocall = "autocall"
    vix_call = "vix-call"
    vix_put = "vix-put"


PayoffName = Annotated[str, Argument(metavar="[PAYOFF]", help="Its name.")]


def term_flags(
    strike: Annotated[
        float | None,
        Option(help="In the price's units; a variance for a variance swap; points for the VIX."),
    ] = None,
    put: Annotated[
        bool | None,
        Option("--put/--call", help="[default: a put if American, and otherwise a call]"),
    ] = None,
    dates: Annotated[
        str | None,
        Option(help="A number of evenly spaced dates, or years or days as in 0.5,2025-06-20."),
    ] = None,
    barrier: Annotated[float | None, Option(help="The barrier, in the price's units.")] = None,
    knock: Annotated[
        str | None, Option(help="down-and-out, down-and-in, up-and-out or up-and-in.")
    ] = None,
    rebate: Annotated[float | None, Option(help="Paid at maturity by a dead barrier.")] = None,
    start: Annotated[str | None, Option(help="When a forward start's strike is set.")] = None,
    moneyness: Annotated[
        float | None, Option(help="A forward start's strike over the price then. [default: 1]")
    ] = None,
    trigger: Annotated[float | None, Option(help="The price that ends an autocall.")] = None,
    coupon: Annotated[float | None, Option(help="An autocall's, for each date, as 0.02.")] = None,
    local_cap: Annotated[float | None, Option(help="On each return of a cliquet, as 0.05.")] = None,
    local_floor: Annotated[float | None, Option(help="On each return of a cliquet.")] = None,
    global_cap: Annotated[float | None, Option(help="On the sum of a cliquet's returns.")] = None,
    global_floor: Annotated[float | None, Option(help="On the sum of a cliquet's returns.")] = None,
    floor: Annotated[
        float | None,
        Option(help="The share of the spot at which a variance swap stops. [default: 0.05]"),
    ] = None,
    cap: Annotated[float | None, Option(help="The most variance that a swap pays.")] = None,
) -> dict[str, Any]:
    """Return the terms that were given, as `make_payoff` takes them."""
    terms = given(**locals())
    if put is not None:
        terms["kind"] = "put" if terms.pop("put") else "call"
    if start is not None:
        terms["start"] = years_or_date(start)
    if dates is not None:
        listed = [years_or_date(date) for date in re.split(r"[,;\s]+", dates) if date]
        terms["dates"] = int(dates) if re.fullmatch(r"\s*[-+]?\d+\s*", dates) else listed
    return terms


def build_payoff(name: Contract, terms: dict[str, Any]) -> "Payoff":
    """An error names the flag that is missing or of no use."""
    from sigalg.payoffs.catalogue import make_payoff

    return make_payoff(str(name), terms, _as_flag)


def _as_flag(term: str) -> str:
    return "--put or --call" if term == "kind" else f"--{term.replace('_', '-')}"


def years_or_date(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        if not text[-1:].isalpha():  # a date, which spares the import of pandas
            return text
    from sigalg.reading.cells.dates import read_tenor

    return years if (years := read_tenor(text)) > 0 else text
