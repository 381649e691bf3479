"""`sigalg regress`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from sigalg.cli.reading import DayFirst, Decimal, Sheet

if TYPE_CHECKING:
    from sigalg.estimators.series.study import Study


class Target(StrEnum):
    """What is regressed."""

    increments = "increments"
    price = "price"
    volatility = "volatility"


def regress(
    files: Annotated[list[Path], typer.Argument(help="Dated series; several are joined by date.")],
    price: Annotated[
        list[str] | None, Option(help="The price's column; repeat it for several assets.")
    ] = None,
    proxy: Annotated[str | None, Option(help="The column of a volatility proxy, like VIX.")] = None,
    no_proxy: Annotated[bool, Option("--no-proxy", help="Do not look for a proxy.")] = False,
    order: Annotated[int, Option(min=1, help="The model's order.")] = 3,
    target: Annotated[Target, Option(help="What is regressed.")] = Target.increments,
    window: Annotated[int | None, Option(help="Steps in the variance estimator.")] = None,
    train: Annotated[int | None, Option(min=3, help="Rows in a fit. [default: 10 windows]")] = None,
    test: Annotated[
        int | None, Option(min=1, help="Rows between fits. [default: a window]")
    ] = None,
    out: Annotated[Path | None, Option(help="A folder for the model, a table and a plot.")] = None,
    day_first: DayFirst = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> None:
    """Learn a model from a price series, and test how it replicates later prices."""
    if proxy and no_proxy:
        raise ValueError("--proxy and --no-proxy contradict each other; give one of them")
    from sigalg.estimators.series import SigPriceRegressor
    from sigalg.estimators.series.study import Study
    from sigalg.reading import read_series
    from sigalg.series.columns import choose_from_table

    table = read_series(*files, day_first=day_first, decimal=decimal, sheet=sheet)
    assets, proxy = choose_from_table(table, price or [], proxy, not no_proxy)
    complete = table[assets if proxy is None else [*assets, proxy]].dropna()
    for note in table.attrs["notes"]:
        print(note)
    print(f"price: {', '.join(map(repr, assets))}; volatility proxy: {proxy and repr(proxy)}")
    print(
        f"{len(complete):,} rows; {len(table) - len(complete):,} more dropped for a missing value"
    )
    study = Study.run(
        complete[assets],
        None if proxy is None else complete[proxy],
        SigPriceRegressor(order, target=target.value),
        window=window,
        train_size=train,
        test_size=test,
    )
    _print_study(study, assets, order)
    if out is not None:
        print(f"\nWrote {', '.join(map(str, study.write(out)))}")


def _print_study(study: "Study", assets: list[str], order: int) -> None:
    drivers = study.drivers
    print(
        f"{study.stamps[0]:%Y-%m-%d} to {study.stamps[-1]:%Y-%m-%d}, {drivers.X[-1, 0]:.3g} years "
        f"of trading; spot variance from the last {drivers.window} steps"
    )
    if len(drivers.correlation) > 1:
        others = ", ".join(f"{value:.2f}" for value in drivers.correlation[0, 1:])
        print(f"correlation of the first driver with the rest: {others}")
    print(drivers.diagnose())
    print(
        f"\nOut-of-sample error: blocks of {study.test_size} rows, each from a fit on the "
        f"{study.train_size} before it"
    )
    models = {f"signature, order {order}": study.predicted, "constant volatility": study.baseline}
    for k, asset in enumerate(assets):
        print(f"{asset!r:<26}{'MSE':>12}{'RMS, bp of price':>20}")
        for name, predicted in models.items():
            mse, basis_points = study.errors(predicted)
            print(f"  {name:<24}{mse[k]:>12.4g}{basis_points[k]:>20.1f}")
    print("\nThe drivers come from the same prices: this is replication, not a forecast.")
