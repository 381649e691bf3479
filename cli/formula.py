"""`sigalg formula`: exact formulas, as text or LaTeX."""

import re
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sigalg.cli.flags import Command, built_by, model_file

if TYPE_CHECKING:
    from sigalg.models import SigModel, SigVolModel
    from sigalg.processes import Process

formula = typer.Typer(
    help=(
        "Print exact formulas: Itô words, expected signatures, P_J, moments, VIX², the Riccati "
        "equation, a saved model."
    ),
    no_args_is_help=True,
    rich_markup_mode=None,
)

_FORMULAS = {
    "price": "pj, variance or moment",
    "volatility": "forward-variance, variance-swap, vix or riccati",
}

WordText = Annotated[
    str, typer.Argument(metavar="WORD", help="Letters parted by commas, such as 0,2; 0 is time.")
]
ProcessName = Annotated[
    str | None,
    typer.Option(
        "--process",
        metavar="NAME",
        help="A registered process. Default: two Brownian motions with correlation rho.",
    ),
]
Parameters = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="A parameter of the process, such as correlation=-1/2. Names in a value are symbols.",
    ),
]
ModelFile = Annotated[
    Path | None, typer.Option("--model", metavar="FILE", help="Use a saved model and its process.")
]
Order = Annotated[int | None, typer.Option(help="The order of the symbolic model. Default: 2.")]
Drivers = Annotated[int | None, typer.Option(help="Its number of price drivers. Default: 1.")]
Time = Annotated[str, typer.Option("--time", help="Years, a symbol, or with --model a date.")]
Latex = Annotated[bool, typer.Option("--latex", help="Print LaTeX.")]


def _process(
    process: ProcessName = None, parameters: Parameters = None, model: ModelFile = None
) -> "Process":
    from sigalg.algebra.parsing import parse_value
    from sigalg.registry import get_process

    if model is not None:
        saved: Process = _saved(model, None, process, parameters).process
        return saved
    if process is None and not parameters:
        parameters = ["correlation=rho"]
    values = {}
    for parameter in parameters or []:
        key, equals, text = parameter.partition("=")
        if not equals:
            raise ValueError(f"--set takes NAME=VALUE, such as correlation=-1/2; got {parameter!r}")
        values[key.strip()] = parse_value(text)
    return get_process(process or "brownian", **values)


def _price_model(
    order: Order = None,
    drivers: Drivers = None,
    process: ProcessName = None,
    parameters: Parameters = None,
    model: ModelFile = None,
) -> Any:
    from sigalg.models import SigModel

    if model is not None:
        return _saved(model, "price", order, drivers, process, parameters)
    chosen, n_drivers = _process(process, parameters), 1 if drivers is None else drivers
    return SigModel(chosen, 2 if order is None else order, n_drivers=n_drivers)


def _volatility_model(
    order: Order = None,
    process: ProcessName = None,
    parameters: Parameters = None,
    model: ModelFile = None,
) -> Any:
    from sigalg.models import SigVolModel

    if model is not None:
        return _saved(model, "volatility", order, process, parameters)
    return SigVolModel(_process(process, parameters), 2 if order is None else order)


def _saved(file: Path, kind: str | None, *settled: Any) -> Any:
    from sigalg.models import load

    if any(option not in (None, []) for option in settled):
        raise ValueError("--model settles --order, --drivers, --process and --set; leave them out")
    model = load(model_file(file))
    if kind not in (None, model.kind):
        raise ValueError(
            f"this formula is for a {kind} model, but {file} holds a {model.kind} model; ask for "
            f"{_FORMULAS[model.kind]}"
        )
    return model


def _time(time: Time = "t") -> Any:
    from sigalg.algebra.parsing import parse_value

    # As a formula, 2023-10-18 would be 1995 years.
    return time if re.fullmatch(r"\s*\d{4}-\d\d?-\d\d?\s*", time) else parse_value(time)


def _in_years(derive: Command) -> Command:
    """Turn a date for `t` into years, by the market of the model `chosen`."""

    @wraps(derive)
    def dated(**arguments: Any) -> Any:
        import sympy as sp

        if isinstance(day := arguments.get("t"), str):
            if (market := getattr(arguments["chosen"], "market", None)) is None:
                raise ValueError(
                    f"the date {day} needs a model with a market; give --time in years"
                )
            arguments["t"] = sp.Float(market.maturity_of(day))
        return derive(**arguments)

    return dated


def _word(word: WordText) -> tuple[int, ...]:
    from sigalg.algebra.parsing import parse_word

    return parse_word(word)


def _command(name: str, **builders: Command) -> Callable[[Command], Command]:
    """Add a command that prints what a function returns; `builders` make its arguments."""

    def add(derive: Command) -> Command:
        derive = _in_years(derive)
        for parameter, build in reversed(builders.items()):
            derive = built_by(build, parameter)(derive)
        show = built_by(derive, "result")(_show)
        return formula.command(name, help=derive.__doc__)(show)

    return add


def _show(result: Any, latex: Latex = False) -> None:
    import sympy as sp

    print(sp.latex(result) if latex else result)


@_command("ito", letters=_word, chosen=_process)
def ito(
    letters: tuple[int, ...],
    chosen: "Process",
    driver: Annotated[int, typer.Option(help="The coordinate to integrate against.")] = 1,
    covariations: Annotated[
        bool, typer.Option("--covariations", help="Use the extension (t, X, [X]).")
    ] = False,
) -> Any:
    """The Itô integral of a word, as a combination of words."""
    from sigalg.processes import CovariationExtension

    extension = CovariationExtension(chosen.dimension) if covariations else chosen
    return extension.ito_word(letters, driver)


@_command("signature", letters=_word, t=_time, chosen=_process)
def signature(
    letters: tuple[int, ...],
    t: Any,
    chosen: "Process",
    conditional: Annotated[
        bool, typer.Option("--conditional", help="Given the signature that much earlier.")
    ] = False,
) -> Any:
    """The expected signature of the process at a word."""
    expect = chosen.conditional_expected_signature if conditional else chosen.expected_signature
    return expect(letters, t)


@_command("pj", letters=_word, t=_time, chosen=_price_model)
def pj(
    letters: tuple[int, ...],
    t: Any,
    chosen: "SigModel",
    unevaluated: Annotated[
        bool, typer.Option("--unevaluated", help="Leave the expected signature of X as symbols.")
    ] = False,
) -> Any:
    """P_J, the expected signature of (t, S, [S]) at a word J in the letters 0, 1, 2."""
    if unevaluated:
        return chosen.signature_polynomial(letters)
    return chosen.expected_signature(letters, t)


@_command("variance", t=_time, chosen=_price_model)
def variance(t: Any, chosen: "SigModel") -> Any:
    """The variance of the price."""
    return chosen.variance(t)


@_command("moment", t=_time, chosen=_price_model)
def moment(
    n: Annotated[int, typer.Argument(metavar="N", help="The order of the moment.")],
    t: Any,
    chosen: "SigModel",
) -> Any:
    """A central moment of the price."""
    return chosen.central_moment(n, t)


@_command("forward-variance", t=_time, chosen=_volatility_model)
def forward_variance(t: Any, chosen: "SigVolModel") -> Any:
    """The mean squared volatility of the volatility model."""
    return chosen.forward_variance(t)


@_command("variance-swap", t=_time, chosen=_volatility_model)
def variance_swap(t: Any, chosen: "SigVolModel") -> Any:
    """The fair strike of a continuous variance swap in the volatility model."""
    return chosen.variance_swap(t)


@_command("vix", t=_time, chosen=_volatility_model)
def vix(t: Any, chosen: "SigVolModel") -> Any:
    """(VIX / 100)² in the volatility model, in words; for a fitted one, in x = X - X(0)."""
    if chosen.powers is not None and t.is_number and chosen.coef.dtype == float:
        return chosen.vix_polynomial(t)
    return chosen.vix_squared(t)


@_command("riccati", chosen=_volatility_model)
def riccati(chosen: "SigVolModel") -> Any:
    """The Riccati equation of the volatility model's Fourier transform."""
    return chosen.riccati()


@_command("model")
def equation(file: Annotated[Path, typer.Argument(metavar="FILE", help="A saved model.")]) -> Any:
    """The equation and the volatility of a saved model."""
    return _saved(file, None)
