"""`sigalg book`."""

import json
import math
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from sigalg.cli.flags import built_by, model_file
from sigalg.cli.price import AsJson, pricer_flags
from sigalg.cli.reading import DayFirst, Decimal, Sheet
from sigalg.cli.terminal import printable, progress_bar, show_table

if TYPE_CHECKING:
    import pandas as pd

    from sigalg.books import BookRisk, Trade
    from sigalg.pricing import Pricer

_FORMS = {"maturity": ".4f", "quantity": ".10g", "price": ".7g", "stderr": ".2g", "value": ".9g"}
_GREEKS_SHOWN = ("hedge_delta", "gamma", "vega", "theta")
_MOST_MESSAGES, _MOST_PLACES = 40, 5


@built_by(pricer_flags, "pricer")
def book(
    models: Annotated[
        list[str],
        typer.Argument(
            metavar="MODEL...",
            help="A model file or folder for each underlying, named as in SPX=out, or by its own "
            "name or its folder's.",
        ),
    ],
    trades: Annotated[
        Path, typer.Argument(metavar="BOOK", help="A CSV, JSON or Excel file with a trade a row.")
    ],
    *,
    pricer: "Pricer",
    fixings: Annotated[
        Path | None, Option(help="A file of closes for running trades, a column an underlying.")
    ] = None,
    correlation: Annotated[
        str | None,
        Option(help="For trades on several assets: a number, or a file of prices or of a matrix."),
    ] = None,
    greeks: Annotated[
        bool, Option("--greeks", help="Add greeks, their totals by underlying and vega by expiry.")
    ] = False,
    skew_stickiness: Annotated[
        float | None, Option(help="The ratio behind hedge_delta. By default the model's own moves.")
    ] = None,
    out: Annotated[Path | None, Option(help="Also write the trades to this CSV file.")] = None,
    as_json: AsJson = False,
    day_first: DayFirst = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> None:
    """Price a book of trades on shared paths. A bad row fails alone, and the status is then 1."""
    from sigalg.books import book_risk, price_book, read_book
    from sigalg.books.valuation import BookWarning

    if skew_stickiness is not None and not greeks:
        raise ValueError("--skew-stickiness only changes hedge_delta; add --greeks")
    files, coupling = [_named(text) for text in models], _number_or_file(correlation)
    _check_out(out, [trades, fixings, coupling, *(path for _, path in files)])
    rows = read_book(trades, day_first=day_first, decimal=decimal, sheet=sheet)
    loaded, risk = _load(files, rows), None
    with progress_bar() as progress, warnings.catch_warnings(action="ignore", category=BookWarning):
        market: dict[str, Any] = {"fixings": fixings, "correlation": coupling, "progress": progress}
        if greeks:
            risk = book_risk(loaded, rows, pricer, skew_stickiness=skew_stickiness, **market)
        table = price_book(loaded, rows, pricer, **market) if risk is None else risk.trades
    if as_json:
        print(_as_json(table, risk))
    else:
        _show(table, risk)
    _show_messages(table)
    _warn_of_price_models(loaded, rows)
    if out is not None:
        _write(table, out)
    if table["error"].any():
        raise typer.Exit(1)


def _named(text: str) -> tuple[str | None, Path]:
    name, has_name, path = text.partition("=")
    if has_name and not Path(text).exists():
        return name, model_file(Path(path).expanduser())
    return None, model_file(Path(text))


def _number_or_file(text: str | None) -> float | Path | None:
    from sigalg.reading.cells.numerals import read_number

    if text is None:
        return None
    number = read_number(text, "," if "," in text else ".")
    return Path(text) if math.isnan(number) else number


def _check_out(out: Path | None, inputs: list[Any]) -> None:
    files = [each for each in inputs if isinstance(each, Path) and each.exists()]
    if out is not None and out.exists() and any(map(out.samefile, files)):
        raise ValueError(f"--out would overwrite {out}, which is an input; choose another name")


def _load(files: list[tuple[str | None, Path]], trades: "list[Trade]") -> Any:
    """The models by name. One that is alone needs none, unless the book is on several."""
    from sigalg import load
    from sigalg.baskets.closes import bare
    from sigalg.payoffs.several import OnSeveral

    in_book = {bare(trade.underlying): trade.underlying for trade in trades if trade.underlying}
    for trade in trades:
        if isinstance(trade.payoff, OnSeveral):
            in_book |= {bare(name): name for name in trade.payoff.assets_among([])}
    if len(files) == 1 and files[0][0] is None and len(in_book) < 2:
        return load(files[0][1])
    models = {}
    for name, path in files:
        own = path.stem, path.resolve().parent.name
        # A file such as spx_2024-01-02.json goes by a part of its name.
        parts = [*own, *(part for each in own for part in each.replace("-", "_").split("_"))]
        found = next((in_book[bare(part)] for part in parts if bare(part) in in_book), None)
        if (name := name or found or own[path.stem == "model"]) in models:
            raise ValueError(f"two models are called {name}; name each, as in SPX={path}")
        models[name] = load(path)
    return models


def _warn_of_price_models(models: Any, trades: "list[Trade]") -> None:
    """Say once for each model if a trade on it needs the volatility model."""
    from sigalg.baskets.closes import bare
    from sigalg.payoffs.several import OnSeveral
    from sigalg.pricing.doubts import doubts_about_model

    named = models if isinstance(models, dict) else {"": models}
    for name, model in named.items():
        for trade in (each for each in trades if each.error is None):
            payoff, assets = trade.payoff, [trade.underlying or name]
            if isinstance(payoff, OnSeveral):
                payoff, assets = payoff.payoff, list(payoff.assets_among([]))
            is_own = not name or bare(name) in map(bare, assets)
            if is_own and (doubts := doubts_about_model(model, payoff)):
                print(printable(f"warning: line {trade.line}: {doubts[0]}"), file=sys.stderr)
                break


def _write(table: "pd.DataFrame", out: Path) -> None:
    from sigalg._files import write_atomically
    from sigalg.cli.outputs import as_csv

    if (table["error"] == "").any():
        write_atomically(out, as_csv(table))
    else:
        fate = "is left as it was" if out.exists() else "is not written"
        print(printable(f"error: no trade was priced, so {out} {fate}"), file=sys.stderr)


def _as_json(table: "pd.DataFrame", risk: "BookRisk | None") -> str:
    def records(frame: "pd.DataFrame") -> Any:
        return json.loads(frame.to_json(orient="records", double_precision=15))

    if risk is None:
        return json.dumps(records(table))
    from sigalg.pricing.risk_results import UNITS

    vegas = {name: own.rename(str).to_dict() for name, own in risk.vega_by_expiry.items()}
    totals = records(risk.totals.reset_index())
    return json.dumps(
        {"trades": records(table), "totals": totals, "vega_by_expiry": vegas, "units": UNITS}
    )


def _show(table: "pd.DataFrame", risk: "BookRisk | None") -> None:
    priced = table[table["error"] == ""]
    forms = _FORMS | dict.fromkeys(_GREEKS_SHOWN if risk else (), ".6g")
    texts = ["underlying"] * (priced["underlying"].nunique() > 1) + ["status"] * any(
        priced["status"]
    )
    rows = [
        [
            " ".join([f"{row['line']}:", *filter(None, [row["id"], _kind(row["payoff"])])]),
            *(_cell(row[name], form) for name, form in forms.items()),
            *(row[name] for name in texts),
        ]
        for row in priced.to_dict("records")
    ]
    label = "total" if len(priced) == len(table) else f"total of {len(priced)} in {len(table)}"
    sums = [(label, priced["value"].sum())]
    if "underlying" in texts and risk is None:
        sums = [*priced.groupby("underlying")["value"].sum().add_prefix("total ").items(), *sums]
    before, after = [""] * (len(_FORMS) - 1), [""] * (len(forms) - len(_FORMS) + len(texts))
    rows += [[name, *before, _cell(value, _FORMS["value"]), *after] for name, value in sums]
    show_table([["line: trade", *forms, *texts], *rows])
    if risk is not None and len(priced):
        _show_risk(risk)


def _kind(payoff: str) -> str:
    """The name of a payoff, and of one inside it."""
    outer, _, rest = payoff.partition("(")
    return f"{outer} {_kind(rest[7:])}" if rest.startswith("payoff=") else outer


def _cell(value: float, form: str) -> str:
    return "" if math.isnan(value) else format(value + 0.0, form)


def _show_risk(risk: "BookRisk") -> None:
    from sigalg.pricing.risk_results import UNITS

    totals = risk.totals.rename(lambda name: name or "total")
    if not totals["correlation"].any():
        totals = totals.drop(columns="correlation")
    rows = [
        [name, *(_cell(x, ".7g") for x in row), UNITS.get(name, "")] for name, row in totals.items()
    ]
    print()
    show_table([["by underlying", *totals.index, "unit"], *rows])
    vegas = risk.vega_by_expiry.rename(columns=lambda name: name or "total")
    if len(vegas):
        rows = [
            [f"{day:.6g} years" if isinstance(day, float) else day, *(_cell(x, ".7g") for x in row)]
            for day, row in vegas.iterrows()
        ]
        print()
        show_table([["vega by expiry", *vegas.columns], *rows])


def _show_messages(table: "pd.DataFrame") -> None:
    """Print each warning and error once, with its rows. Errors are never left out."""
    from sigalg.books.valuation import place

    for column in ("warning", "error"):
        rows: dict[str, list[str]] = {}
        for i, text in table[column][table[column] != ""].items():
            rows.setdefault(text, []).append(place(table, i))
        limit = _MOST_MESSAGES if column == "warning" else len(rows)
        for text, places in list(rows.items())[:limit]:
            more = f" and {len(places) - _MOST_PLACES:,} more" * (len(places) > _MOST_PLACES)
            where = ", ".join(places[:_MOST_PLACES]) + more
            print(printable(f"{column}: {where}: {text}"), file=sys.stderr)
        if len(rows) > limit:
            print(f"warning: --out and --json hold {len(rows) - limit:,} more", file=sys.stderr)
