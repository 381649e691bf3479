"""`sigalg price`."""

import json
import re
import warnings
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from sigalg.cli.flags import built_by

if TYPE_CHECKING:
    from sigalg.pricing import Greeks, Pricer

ModelFile = Annotated[Path, typer.Argument(help="A model file, from sigalg calibrate.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]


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


def pricer_flags(
    pricer: Annotated[str, Option(help="One of those that sigalg plugins lists.")] = "monte_carlo",
    paths: Annotated[int | None, Option(help="The number of simulated paths.")] = None,
    seed: Annotated[int | None, Option(help="The seed of the simulation.")] = None,
) -> "Pricer":
    """Build the pricer; a flag that it has no use for is an error."""
    from sigalg import get_pricer

    options = {k: v for k, v in {"n_paths": paths, "random_state": seed}.items() if v is not None}
    if options and (unused := options.keys() - get_pricer(pricer).options().keys()):
        raise ValueError(
            f"the pricer {pricer!r} takes no {'--paths' if 'n_paths' in unused else '--seed'}; "
            "leave it out"
        )
    return get_pricer(pricer, **options)


def _term_flags(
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
) -> dict[str, Any]:
    """Return the terms that were given, as `make_payoff` takes them."""
    terms = {name: value for name, value in locals().items() if value is not None}
    if put is not None:
        terms["kind"] = "put" if terms.pop("put") else "call"
    if start is not None:
        terms["start"] = _years_or_date(start)
    if dates is not None:
        listed = [_years_or_date(date) for date in re.split(r"[,;\s]+", dates) if date]
        terms["dates"] = int(dates) if re.fullmatch(r"\s*[-+]?\d+\s*", dates) else listed
    return terms


@built_by(pricer_flags, "pricer")
@built_by(_term_flags, "terms")
def price(
    model: ModelFile,
    payoff: Annotated[
        Contract, typer.Argument(metavar="[PAYOFF]", help=", ".join(Contract))
    ] = Contract.call,
    *,
    maturity: Annotated[
        str, Option("--maturity", "--expiry", help="Years, or a date as YYYY-MM-DD.")
    ],
    terms: dict[str, Any],
    pricer: "Pricer",
    delta: Annotated[bool, Option("--delta", help="Add the sensitivity to the spot.")] = False,
    greeks: Annotated[
        bool, Option("--greeks", help="Add delta, gamma, vega by expiry, theta and rho.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Price a payoff with a saved model, discounted and in the units of its market."""
    from sigalg import load, pricing
    from sigalg.payoffs.catalogue import make_payoff
    from sigalg.pricing.api import as_contract
    from sigalg.pricing.doubts import doubts_about_maturity
    from sigalg.pricing.units import discount, forward

    loaded, given = load(model), make_payoff(payoff.value, terms, _as_flag)
    contract, years = as_contract(loaded, given, _years_or_date(maturity))
    result = pricing.price(loaded, contract, years, pricer)
    figures = {"price": result.value, "stderr": result.stderr}
    if result.upper_bound is not None:
        figures["upper_bound"] = result.upper_bound
    figures["maturity"] = years
    figures["forward"] = float(forward(loaded, years))
    figures["discount"] = float(discount(loaded, years))
    if delta:
        figures["delta"] = pricer.delta(loaded, contract, years)[0]
    table = pricer.greeks(loaded, contract, years) if greeks else None
    for doubt in doubts_about_maturity(loaded, years):
        warnings.warn(doubt, stacklevel=1)
    if as_json:
        more = {} if table is None else {"greeks": _as_json(table)}
        print(json.dumps({"payoff": repr(contract), "pricer": pricer.name, **figures, **more}))
        return
    print(f"{contract!r}, by {pricer.name}")
    width = max(9, *map(len, figures))
    for name, value in figures.items():
        print(f"{name:<{width}} {value:{'.2g' if name == 'stderr' else '.7g'}}")
    if table is not None:
        print(f"\n{table}")


def _as_flag(term: str) -> str:
    return "--put or --call" if term == "kind" else f"--{term.replace('_', '-')}"


def _years_or_date(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _as_json(greeks: "Greeks") -> dict[str, Any]:
    rows = greeks.to_frame().to_dict("index")
    by_expiry = zip(greeks.vega_by_expiry.items(), greeks.vega_by_expiry_stderr, strict=True)
    return {name: row for name, row in rows.items() if " " not in name} | {
        "vega_by_expiry": [{"maturity": t, "value": v, "stderr": e} for (t, v), e in by_expiry]
    }
