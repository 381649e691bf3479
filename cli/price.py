"""`sigalg price`."""

import inspect
import json
import warnings
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option


class Contract(StrEnum):
    """The payoffs that have a name on the command line."""

    call = "call"
    put = "put"
    digital = "digital"
    asian = "asian"
    asian_forward = "asian-forward"
    lookback = "lookback"
    barrier = "barrier"
    forward_start = "forward-start"
    variance_swap = "variance-swap"


def price(
    model: Annotated[Path, typer.Argument(help="A model file, from sigalg calibrate.")],
    payoff: Annotated[
        Contract, typer.Argument(metavar="[PAYOFF]", help=", ".join(Contract))
    ] = Contract.call,
    *,
    maturity: Annotated[
        str, Option("--maturity", "--expiry", help="Years, or a date as YYYY-MM-DD.")
    ],
    strike: Annotated[
        float | None, Option(help="In the price's units; for a variance swap, a variance.")
    ] = None,
    put: Annotated[bool, Option("--put", help="The put form of an exotic option.")] = False,
    barrier: Annotated[float | None, Option(help="The barrier, in the price's units.")] = None,
    knock: Annotated[
        str | None, Option(help="down-and-out, down-and-in, up-and-out or up-and-in.")
    ] = None,
    rebate: Annotated[float | None, Option(help="Paid at maturity by a dead barrier.")] = None,
    dates: Annotated[
        int | None, Option(help="The number of evenly spaced fixings. [default: continuous]")
    ] = None,
    start: Annotated[str | None, Option(help="When a forward start's strike is set.")] = None,
    moneyness: Annotated[
        float | None, Option(help="A forward start's strike over the price then. [default: 1]")
    ] = None,
    pricer: Annotated[str, Option(help="One of those that sigalg plugins lists.")] = "monte_carlo",
    paths: Annotated[int | None, Option(help="The number of simulated paths.")] = None,
    seed: Annotated[int | None, Option(help="The seed of the simulation.")] = None,
    delta: Annotated[bool, Option("--delta", help="Add the sensitivity to the spot.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Price a payoff with a saved model, discounted and in the units of its market."""
    from sigalg import get_pricer, load, pricing
    from sigalg.pricing.units import as_maturity, discount, forward

    loaded = load(model)
    years = as_maturity(loaded, _years_or_date(maturity))
    terms = {"strike": strike, "barrier": barrier, "knock": knock, "rebate": rebate}
    contract = _contract(
        payoff,
        terms
        | {
            "put": put or None,
            "dates": dates,
            "moneyness": moneyness,
            "start": start and as_maturity(loaded, _years_or_date(start), "start"),
        },
    )
    options = {k: v for k, v in {"n_paths": paths, "random_state": seed}.items() if v is not None}
    if options and (unused := options.keys() - get_pricer(pricer).options().keys()):
        raise ValueError(
            f"the pricer {pricer!r} takes no {'--paths' if 'n_paths' in unused else '--seed'}; "
            "leave it out"
        )
    result = pricing.price(loaded, contract, years, pricer, **options)
    figures = {
        "price": result.value,
        "stderr": result.stderr,
        "maturity": years,
        "forward": float(forward(loaded, years)),
        "discount": float(discount(loaded, years)),
    }
    if delta:
        slopes = pricing.sensitivities(loaded, contract, years, pricer, coef=False, **options)
        figures["delta"] = slopes.spot
    if loaded.market and years > 1.01 * (last := max(loaded.market.maturities, default=years)):
        warnings.warn(
            f"the model's last quotes are at {last:.3g} years, so this price is an extrapolation",
            stacklevel=1,
        )
    if as_json:
        print(json.dumps({"payoff": repr(contract), "pricer": pricer, **figures}))
        return
    print(f"{contract!r}, by {pricer}")
    for name, value in figures.items():
        print(f"{name:<9} {value:{'.2g' if name == 'stderr' else '.7g'}}")


def _years_or_date(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _contract(name: Contract, options: dict[str, Any]) -> Any:
    """Build the payoff; an option that it lacks or does not use is an error."""
    from sigalg import payoffs

    forward = name is Contract.asian_forward
    factory = getattr(payoffs, "Asian" if forward else name.title().replace("-", ""))
    parameters = inspect.signature(factory).parameters
    accepted = {"put" if key == "kind" and not forward else key for key in parameters}
    given = {key: value for key, value in options.items() if value is not None}
    if unused := sorted(given.keys() - accepted):
        usable = ", ".join(f"--{key}" for key in options if key in accepted)
        raise ValueError(f"the payoff {name} takes {usable}, but not --{unused[0]}")
    required = [key for key, value in parameters.items() if value.default is value.empty]
    if missing := [f"--{key}" for key in required if key not in given]:
        raise ValueError(f"the payoff {name} needs {' and '.join(missing)}")
    if given.pop("put", False) or forward:
        given["kind"] = "forward" if forward else "put"
    return factory(**given)
