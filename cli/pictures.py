"""Which pictures the report shows, and their captions."""

import io
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from sigalg.cli.summary import Summary

if TYPE_CHECKING:
    from sigalg.estimators.plots.dynamics import SmileDynamics


class Picture(NamedTuple):
    png: bytes
    caption: str


# By section of the report.
Pictures = dict[str, list[Picture]]


def spread(table: pd.DataFrame) -> dict[str, Any]:
    """The arguments bid and ask, if every quote has them."""
    if table.bid_vol.isna().any():
        return {}
    return {"bid": table.bid_vol.to_numpy(), "ask": table.ask_vol.to_numpy()}


def of_smiles(table: pd.DataFrame, summary: Summary) -> Pictures:
    from sigalg.estimators.plots.smiles import plot_errors

    errors = Picture(
        _png(plot_errors(*_surface(table))), "Every quote's error; a patch of one colour is a bias."
    )
    return {
        "smiles": [*_large_smiles(table, summary), errors],
        "every smile": [_every_smile(table, summary)],
    }


def of_vix(table: pd.DataFrame, vix: Summary) -> Pictures:
    from sigalg.estimators.plots.dynamics import draw_vix_futures

    rows = pd.DataFrame(vix["expiries"])
    futures = _panel(draw_vix_futures, rows.maturity, rows.forward, rows.model_future)
    return {
        "vix": [
            Picture(futures, "The mean of the VIX at each expiry."),
            *_large_smiles(table, vix),
        ],
        "every vix smile": [_every_smile(table, vix)],
    }


def of_dynamics(dynamics: "SmileDynamics", table: pd.DataFrame) -> Pictures:
    from sigalg.estimators.plots.smiles import plot_skew

    pngs = {
        "Cliquets and forward starts are priced off these. A market's smile keeps its shape as "
        "time passes.": _panel(dynamics.draw_forward_smiles),
        "The slope of each smile at the money, on which digitals and barriers depend.": _png(
            plot_skew(*_surface(table))
        ),
        "How far the volatility at the money follows the price: not at all at 0, along the skew "
        "at 1, and as under local volatility at 2.": _panel(dynamics.draw_stickiness),
        "The fair strike of a continuous variance swap, as a volatility.": _panel(
            dynamics.draw_variance_swaps
        ),
    }
    return {"dynamics": [Picture(png, caption) for caption, png in pngs.items()]}


def _large_smiles(table: pd.DataFrame, fit: Summary) -> list[Picture]:
    """The first expiry, the last, and one midway on a logarithmic scale."""
    from sigalg.estimators.plots.style import span

    logs = np.log([row["maturity"] for row in fit["expiries"]])
    pictures = []
    for index in sorted({0, np.abs(logs - logs[[0, -1]].mean()).argmin(), len(logs) - 1}):
        row = fit["expiries"][index]
        time = row["maturity"]
        figure = _smiles(table[table.maturity == time], {time: span(time)})
        pictures.append(Picture(_png(figure), f"{row['expiry']}: {row['n_quotes']} quotes."))
    return pictures


def _every_smile(table: pd.DataFrame, fit: Summary) -> Picture:
    figure = _smiles(table, {row["maturity"]: row["expiry"] for row in fit["expiries"]})
    return Picture(_png(figure, dpi=110), "Market and model smiles by expiry")


def _smiles(table: pd.DataFrame, titles: dict[float, str]) -> Any:
    from sigalg.estimators.plots.smiles import plot_smiles

    return plot_smiles(*_surface(table), **spread(table), titles=titles)


def _surface(table: pd.DataFrame) -> tuple[Any, Any, Any]:
    return table[["maturity", "moneyness"]], table.mid_vol, table.model_vol


def _panel(draw: Callable[..., None], *arguments: Any) -> bytes:
    from sigalg.estimators.plots.style import panels

    figure, (axes,) = panels()
    draw(axes, *arguments)
    return _png(figure)


def _png(figure: Any, dpi: int = 170) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()
