"""`sigalg price`."""

import json
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from sigalg.cli.flags import built_by, given, model_file
from sigalg.cli.terminal import briefly, show_table
from sigalg.cli.terms import PayoffName, build_payoff, term_flags, years_or_date

if TYPE_CHECKING:
    from sigalg.interface import Model
    from sigalg.payoffs import Payoff
    from sigalg.pricing import Greeks, Pricer, PriceResult
    from sigalg.pricing.notes import NoteStatistics

ModelFile = Annotated[Path, typer.Argument(help="A model file, or sigalg calibrate's folder.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]

_TWO_DELTAS = (
    "Hedge with hedge_delta: delta holds the smile fixed by moneyness, and hedge_delta adds the "
    "move of the volatilities that comes with a move of the spot."
)


def pricer_flags(
    pricer: Annotated[
        str, Option(help="monte_carlo, control_variate, exact, fourier or a plugin's.")
    ] = "monte_carlo",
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
    payoff: PayoffName = "call",
    *,
    maturity: Annotated[
        str, Option("--maturity", "--expiry", help="Years, a tenor as 6M, or a date as YYYY-MM-DD.")
    ],
    trade_date: Annotated[
        str | None,
        Option(metavar="DATE", help="When a running trade began; years and tenors count from it."),
    ] = None,
    fixings: Annotated[
        Path | None, Option(metavar="FILE", help="The closes since the trade date.")
    ] = None,
    terms: dict[str, Any],
    pricer: "Pricer",
    delta: Annotated[bool, Option("--delta", help="Add the sensitivity to the spot.")] = False,
    greeks: Annotated[
        bool,
        Option("--greeks", help="Add the delta to hedge with, gamma, vega, theta and rho."),
    ] = False,
    skew_stickiness: Annotated[
        float | None,
        Option(metavar="R", help="How the smile moves, for --greeks. [default: as in the model]"),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Price a payoff with a saved model, discounted and in the units of its market.

    Levels may be shares of the initial price, as 70%. --coupon par solves for a note's coupon.
    """
    from sigalg import load, pricing
    from sigalg.pricing.api import as_contract
    from sigalg.pricing.doubts import doubts_about_maturity, doubts_about_model
    from sigalg.pricing.fixings import as_fixings

    if skew_stickiness is not None and not greeks:
        raise ValueError("--skew-stickiness changes the hedge and not the price; add --greeks")
    loaded, expiry = load(model_file(model)), years_or_date(maturity)
    past = given(trade_date=trade_date, fixings=fixings and as_fixings(fixings))
    with _each_warning_once():
        if terms.get("coupon", "").lower() == "par":
            note = build_payoff(payoff, terms | {"coupon": 0.0})
            terms["coupon"] = pricing.par_coupon(loaded, note, expiry, pricer, **past)
        asked = build_payoff(payoff, terms)
        result = pricing.price(loaded, asked, expiry, pricer, **past)
        contract, years = as_contract(loaded, asked, expiry, **past)
        figures, table = _figures(loaded, contract, years, result), None
        if delta:
            slopes = pricing.sensitivities(loaded, contract, years, pricer, coef=False)
            figures["delta"] = slopes.spot
        if greeks:
            table = pricing.greeks(loaded, contract, years, pricer, skew_stickiness=skew_stickiness)
    for doubt in doubts_about_maturity(loaded, years) + doubts_about_model(loaded, contract):
        warnings.warn(doubt, stacklevel=1)

    if as_json:
        more = given(
            status=result.status or None,
            note=result.note and _note_as_json(result.note),
            greeks=table and _greeks_as_json(table),
        )
        print(json.dumps({"payoff": repr(contract), "pricer": pricer.name, **figures, **more}))
        return
    print(f"{briefly(contract)}, by {pricer.name}" + f": {result.status}" * bool(result.status))
    width = max(9, *map(len, figures))
    for name, value in figures.items():
        print(f"{name:<{width}} {value:{'.2g' if name == 'stderr' else '.7g'}}")
    if result.note is not None and not result.status:
        _show_note(result.note, loaded)
    if table is not None:
        print(f"\n{table}\n{_TWO_DELTAS}")
        if result.note is not None and not result.status:
            units = 1e6 * table.hedge_delta
            print(f"The notional is 1. For a million, the issuer holds {units:,.1f} units.")


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """The coupon, the price and the greeks each check the same trade."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    for each in {str(each.message): each for each in caught}.values():
        warnings.warn(each.message, stacklevel=1)


def _figures(
    model: "Model", contract: "Payoff", years: float, result: "PriceResult"
) -> dict[str, float]:
    from sigalg import SigVolModel
    from sigalg.pricing.units import discount, forward

    figures = given(price=result.value, stderr=result.stderr, upper_bound=result.upper_bound)
    figures["maturity"] = years
    figures["forward"] = float(forward(model, years))
    if contract.needs_vix and isinstance(model, SigVolModel):
        figures["vix_future"] = model.vix_future(years)
    figures["discount"] = float(discount(model, years))
    return figures


def _show_note(note: "NoteStatistics", model: "Model") -> None:
    from sigalg.pricing.risk_results import expiry_dates

    days = [f"on {day}" for day in expiry_dates(model.market, note.call_times)]
    labels = days or [f"at {years:.4g} years" for years in note.call_times]
    rows: list[Sequence[str]] = [
        (f"called {label}", f"{chance:.1%}")
        for label, years, chance in zip(labels, note.call_times, note.call_chances, strict=True)
        if years > 0
    ]
    rows.append(("chance of a loss", f"{note.loss_chance:.1%}"))
    rows.append(("expected life, years", f"{note.expected_life:.3g}"))
    if note.annuity > 0:
        rows.append(("par coupon, a date", f"{note.par_coupon:.3%}"))
    print()
    show_table(rows)


def _note_as_json(note: "NoteStatistics") -> dict[str, Any]:
    return {name: _or_null(value) for name, value in vars(note).items()}


def _greeks_as_json(greeks: "Greeks") -> dict[str, Any]:
    rows = {
        name: {column: _or_null(value) for column, value in row.items()}
        for name, row in greeks.to_frame().to_dict("index").items()
        if " " not in name
    }
    by_expiry = [
        {"maturity": years, "value": vega, "stderr": greeks.vega_by_expiry_stderr[years]}
        for years, vega in greeks.vega_by_expiry.items()
    ]
    for row, day in zip(by_expiry, greeks.expiry_dates, strict=False):
        row["date"] = day.isoformat()
    return rows | {"vega_by_expiry": by_expiry}


def _or_null(value: Any) -> Any:
    """JSON has no NaN."""
    return None if isinstance(value, float) and not math.isfinite(value) else value
