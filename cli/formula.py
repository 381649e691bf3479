"""`sigalg formula`: exact formulas, as text or LaTeX."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from sigalg.models import SigModel
    from sigalg.processes import Process

formula = typer.Typer(
    help="Print exact formulas: Itô words, expected signatures, P_J, moments, a saved model.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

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
Time = Annotated[str, typer.Option("--time", help="A time in years, or a symbol.")]
Latex = Annotated[bool, typer.Option("--latex", help="Print LaTeX.")]


@formula.command("ito")
def ito(
    word: WordText,
    driver: Annotated[int, typer.Option(help="The coordinate to integrate against.")] = 1,
    covariations: Annotated[
        bool, typer.Option("--covariations", help="Use the extension (t, X, [X]).")
    ] = False,
    process: ProcessName = None,
    parameters: Parameters = None,
    model: ModelFile = None,
    latex: Latex = False,
) -> None:
    """The Itô integral of a word, as a combination of words."""
    from sigalg.algebra.parsing import parse_word
    from sigalg.processes import CovariationExtension

    chosen = _process(process, parameters, model)
    extension = CovariationExtension(chosen.dimension) if covariations else chosen
    _show(extension.ito_word(parse_word(word), driver), latex)


@formula.command("signature")
def signature(
    word: WordText,
    time: Time = "t",
    conditional: Annotated[
        bool, typer.Option("--conditional", help="Given the signature that much earlier.")
    ] = False,
    process: ProcessName = None,
    parameters: Parameters = None,
    model: ModelFile = None,
    latex: Latex = False,
) -> None:
    """The expected signature of the process at a word."""
    from sigalg.algebra.parsing import parse_value, parse_word

    chosen = _process(process, parameters, model)
    expect = chosen.conditional_expected_signature if conditional else chosen.expected_signature
    _show(expect(parse_word(word), parse_value(time)), latex)


@formula.command("pj")
def pj(
    word: WordText,
    time: Time = "t",
    unevaluated: Annotated[
        bool, typer.Option("--unevaluated", help="Leave the expected signature of X as symbols.")
    ] = False,
    order: Order = None,
    drivers: Drivers = None,
    process: ProcessName = None,
    parameters: Parameters = None,
    model: ModelFile = None,
    latex: Latex = False,
) -> None:
    """P_J, the expected signature of (t, S, [S]) at a word J in the letters 0, 1, 2."""
    from sigalg.algebra.parsing import parse_value, parse_word

    chosen, letters = _model(order, drivers, process, parameters, model), parse_word(word)
    if unevaluated:
        _show(chosen.signature_polynomial(letters), latex)
    else:
        _show(chosen.expected_signature(letters, parse_value(time)), latex)


@formula.command("variance")
def variance(
    time: Time = "t",
    order: Order = None,
    drivers: Drivers = None,
    process: ProcessName = None,
    parameters: Parameters = None,
    model: ModelFile = None,
    latex: Latex = False,
) -> None:
    """The variance of the price."""
    moment(2, time, order, drivers, process, parameters, model, latex)


@formula.command("moment")
def moment(
    n: Annotated[int, typer.Argument(metavar="N", help="The order of the moment.")],
    time: Time = "t",
    order: Order = None,
    drivers: Drivers = None,
    process: ProcessName = None,
    parameters: Parameters = None,
    model: ModelFile = None,
    latex: Latex = False,
) -> None:
    """A central moment of the price."""
    from sigalg.algebra.parsing import parse_value

    chosen = _model(order, drivers, process, parameters, model)
    _show(chosen.central_moment(n, parse_value(time)), latex)


@formula.command("model")
def equation(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A saved model.")],
    latex: Latex = False,
) -> None:
    """The equation and the volatility of a saved model."""
    from sigalg.models import load

    _show(load(file), latex)


def _process(name: str | None, parameters: list[str] | None, file: Path | None) -> Process:
    from sigalg.algebra.parsing import parse_value
    from sigalg.registry import get_process

    if file is not None:
        return _model(None, None, name, parameters, file).process
    if name is None and not parameters:
        parameters = ["correlation=rho"]
    values = {}
    for parameter in parameters or []:
        key, equals, text = parameter.partition("=")
        if not equals:
            raise ValueError(f"--set takes NAME=VALUE, such as correlation=-1/2; got {parameter!r}")
        values[key.strip()] = parse_value(text)
    return get_process(name or "brownian", **values)


def _model(
    order: int | None,
    drivers: int | None,
    process: str | None,
    parameters: list[str] | None,
    file: Path | None,
) -> SigModel:
    from sigalg.models import SigModel, load

    if file is None:
        return SigModel(
            _process(process, parameters, None),
            2 if order is None else order,
            n_drivers=1 if drivers is None else drivers,
        )
    if any(option is not None for option in (order, drivers, process)) or parameters:
        raise ValueError("--model settles --order, --drivers, --process and --set; leave them out")
    return load(file)


def _show(result: Any, latex: bool) -> None:
    import sympy as sp

    print(sp.latex(result) if latex else result)
