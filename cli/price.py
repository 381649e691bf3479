"""`sigalg price`."""

import json
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from sigalg.cli.flags import built_by, given
from sigalg.cli.terms import Contract, PayoffName, build_payoff, term_flags, years_or_date

if TYPE_CHECKING:
    from sigalg.pricing import Greeks, Pricer

ModelFile = Annotated[Path, typer.Argument(help="A model file, from sigalg calibrate.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]


def pricer_flags(
    pricer: Annotated[str, Option(help="One of those that sigalg plugins lists.")] = "monte_carlo",
    paths: Annotated[int | None, Option(help="The number of simulated paths.")] = None,
    seed: Annotated[int | None, Option(help="The seed of the simulation.")] = None,
) -> "Pricer":
    """Build the pricer; a flag that it has no use for is an error."""
    from sigalg import get_pricer

    options = given(n_paths=paths, random_state=seed)
    if options and (unused := options.keys() - get_pricer(pricer).options().keys()):
        raise ValueError(
            f"the pricer {pricer!r} takes no {'--paths' if 'n_paths' in unused else '--seed'}; "
            "leave it out"
        )
    return get_pricer(pricer, **options)


@built_by(pricer_flags, "pricer")
@built_by(term_flags, "terms")
def price(
    model: ModelFile,
    payoff: PayoffName = Contract.call,
    *,
    maturity: Annotated[
        str, Option("--maturity", "--expiry", help="Years, a tenor as 6M, or a date as YYYY-MM-DD.")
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
    from sigalg import SigVolModel, load, pricing
    from sigalg.pricing.api import as_contract
    from sigalg.pricing.doubts import doubts_about_maturity
    from sigalg.pricing.units import discount, forward

    loaded = load(model)
    contract, years = as_contract(loaded, build_payoff(payoff, terms), years_or_date(maturity))
    result = pricing.price(loaded, contract, years, pricer)
    figures = {"price": result.value, "stderr": result.stderr}
    if result.upper_bound is not None:
        figures["upper_bound"] = result.upper_bound
    figures["maturity"] = years
    figures["forward"] = float(forward(loaded, years))
    if contract.needs_vix and isinstance(loaded, SigVolModel):
        figures["vix_future"] = loaded.vix_future(years)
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


def _as_json(greeks: "Greeks") -> dict[str, Any]:
    rows = greeks.to_frame().to_dict("index")
    by_expiry = zip(greeks.vega_by_expiry.items(), greeks.vega_by_expiry_stderr, strict=True)
    return {name: row for name, row in rows.items() if " " not in name} | {
        "vega_by_expiry": [{"maturity": t, "value": v, "stderr": e} for (t, v), e in by_expiry]
    }
