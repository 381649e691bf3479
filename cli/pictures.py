"""Which pictures the report shows, and their captions.

A table holds quotes as `Quotes.table` does, with the `name` of each one's expiry and, once they
are fitted, `model_vol`.
"""

import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sigalg.estimators.plots.dynamics import SmileDynamics, draw_vix_futures
from sigalg.estimators.plots.smiles import SmilePanels, plot_errors, plot_skew
from sigalg.estimators.plots.style import panels, span

# The titles of a market's large smiles.
INDEX, VIX = "Smile", "VIX smile"
_DPI, _SHEET_DPI = 170, 110


class Picture(NamedTuple):
    png: bytes
    caption: str


# By section of the report.
Pictures = dict[str, list[Picture]]
# What `sketch` drew, by the quotes' volatilities.
_sketches: dict[bytes, list[tuple[SmilePanels, Any, str]]] = {}


def spread(table: pd.DataFrame) -> dict[str, Any]:
    """The arguments bid and ask, if every quote has them."""
    if table.bid_vol.isna().any():
        return {}
    return {"bid": table.bid_vol.to_numpy(), "ask": table.ask_vol.to_numpy()}


def sketch(table: pd.DataFrame, market: str) -> None:
    """Draw the smiles without the model, which is most of the work, ahead of the fit."""
    _sketches[_key(table)] = list(_sketch(table, market))


def of_index(table: pd.DataFrame) -> Pictures:
    *large, sheet = _smiles(table, INDEX)
    errors = _png(plot_errors(*_surface(table))), "Every error; a patch of one colour is a bias."
    skew = _png(plot_skew(*_surface(table))), "Digitals and barriers depend on this slope."
    return {"smiles": [*large, Picture(*errors)], "every smile": [sheet], "skew": [Picture(*skew)]}


def of_vix(table: pd.DataFrame) -> Pictures:
    """`table` also has `model_future`."""
    *large, sheet = _smiles(table, VIX)
    rows = table.drop_duplicates("maturity")
    futures = panel(draw_vix_futures, rows.maturity, rows.forward, rows.model_future)
    curve = Picture(futures, "The mean of the VIX at each expiry.")
    return {"vix": [curve, *large], "every vix smile": [sheet]}


def of_dynamics(dynamics: SmileDynamics, ratios: pd.DataFrame | None) -> Pictures:
    """`ratios` is the report's table of the skew-stickiness ratio, if the fit had one."""
    captions: dict[Callable[[Any], None], str] = {
        dynamics.draw_forward_smiles: "Cliquets and forward starts are priced off these. A "
        "market's smile keeps its shape as time passes.",
        partial(
            dynamics.draw_stickiness, ratios=ratios
        ): "How far the volatility at the money follows the price: not at "
        "all at 0, along the skew at 1, and as under local volatility at 2.",
        dynamics.draw_variance_swaps: "The fair strike of a continuous swap, as a volatility.",
    }
    return {"dynamics": [Picture(panel(draw), caption) for draw, caption in captions.items()]}


def _sketch(table: pd.DataFrame, market: str) -> Iterator[tuple[SmilePanels, Any, str]]:
    """The first expiry, one midway on a logarithmic scale, the last, and then all: each with the
    mask of its rows and its caption."""
    names = dict(zip(table.maturity, table.name, strict=True))
    times = np.array(list(names))
    midway = times[np.abs(np.log(times / np.sqrt(times.min() * times.max()))).argmin()]
    for time in sorted({times.min(), midway, times.max()}):
        rows = (table.maturity == time).to_numpy()
        smile = _drawn(table[rows], {time: f"{market} at {span(time)}"}, _DPI)
        yield smile, rows, f"{names[time]}: {rows.sum()} quotes."
    yield _drawn(table, names, _SHEET_DPI), slice(None), "Market and model smiles by expiry"


def _drawn(table: pd.DataFrame, titles: dict[float, str], dpi: int) -> SmilePanels:
    X = table[["maturity", "moneyness"]]
    smiles = SmilePanels(X, table.mid_vol, **spread(table), titles=titles)
    _render(smiles.figure, dpi)
    return smiles


def _smiles(table: pd.DataFrame, market: str) -> Iterator[Picture]:
    for smiles, rows, caption in _sketches.pop(_key(table), None) or _sketch(table, market):
        if smiles.add_model(table.model_vol.to_numpy()[rows]):
            for line in smiles.model_lines:
                line.axes.draw_artist(line)
        else:
            smiles.figure.canvas.draw()
        yield Picture(_encode(smiles.figure), caption)


def _key(table: pd.DataFrame) -> bytes:
    return bytes(table.mid_vol.to_numpy().tobytes())


def _surface(table: pd.DataFrame) -> tuple[Any, Any, Any]:
    return table[["maturity", "moneyness"]], table.mid_vol, table.model_vol


def panel(draw: Callable[..., None], *arguments: Any) -> bytes:
    figure, (axes,) = panels()
    draw(axes, *arguments)
    return _png(figure)


def _png(figure: Any) -> bytes:
    _render(figure, _DPI)
    return _encode(figure)


def _render(figure: Any, dpi: int) -> None:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure.set_dpi(dpi)
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()


def _encode(figure: Any) -> bytes:
    """The canvas as it stands, where `savefig` would draw it again."""
    from matplotlib.image import imsave

    buffer = io.BytesIO()
    options: dict[str, Any] = {"metadata": {"Software": None}, "pil_kwargs": {"compress_level": 3}}
    imsave(buffer, figure.canvas.buffer_rgba(), format="png", **options)
    return buffer.getvalue()
