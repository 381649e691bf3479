"""Greeks as the user gets them: with their units, and with vega by expiry date."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sigalg.interface import Model
from sigalg.market.curves import Market
from sigalg.pricing.joint import JointModel

if TYPE_CHECKING:
    import pandas as pd

BY_ASSET = ("hedge_delta", "delta", "gamma", "vega")
UNITS = {
    "hedge_delta": "units of the asset",
    "delta": "units of the asset",
    "gamma": "delta per unit of spot",
    "vega": "per 100 vol points",
    "theta": "per year",
    "rho": "per 100% of rate",
    "correlation": "per 1.0 of correlation",
}
_HELD_FIXED = {
    "hedge_delta": "rates and yields; the smile moves as in the model",
    "delta": "implied volatilities by moneyness, rates and yields",
    "gamma": "implied volatilities by moneyness, rates and yields",
    "vega": "the spot, forwards and rates",
    "theta": "the spot, and the implied volatilities, rate and yield to each date",
    "rho": "the spot, yields and implied volatilities by moneyness",
}


@dataclass(frozen=True, eq=False, repr=False)
class Greeks:
    """A price and its greeks, which print as a table. Each has a twin that ends in `_stderr`.

    Attributes
    ----------
    price : float
    hedge_delta : float
        The units of the asset to hedge with: `delta`, plus what the move of the smile that comes
        with a move of the spot adds. NaN for a model that cannot say how its smile moves.
    delta, gamma : float
        Per unit of the spot, with implied volatilities fixed by moneyness.
    vega : float
        Per unit of implied volatility (1.0 is 100 points), at every strike and expiry.
    theta : float
        Per year that passes.
    rho : float
        Per unit of the continuously compounded rate, with which the forwards move.
    vega_by_expiry : pandas.Series
        By maturity in years. It sums to `vega`.
    expiry_dates : tuple of date
        The day of each of those maturities; empty if the market does not know its own.
    reads_vix : bool
        Whether the payoff does, which changes what theta holds fixed.
    skew_stickiness : pandas.Series or None
        The ratio by maturity that `hedge_delta` assumes; None stands for the model's own moves.
    """

    price: float
    delta: float
    gamma: float
    vega: float
    theta: float
    rho: float
    vega_by_expiry: "pd.Series"
    price_stderr: float
    delta_stderr: float
    gamma_stderr: float
    vega_stderr: float
    theta_stderr: float
    rho_stderr: float
    vega_by_expiry_stderr: "pd.Series"
    reads_vix: bool = False
    hedge_delta: float = np.nan
    hedge_delta_stderr: float = np.nan
    expiry_dates: tuple[dt.date, ...] = ()
    skew_stickiness: "pd.Series | None" = None

    def to_frame(self) -> "pd.DataFrame":
        """Return the columns `value`, `stderr`, `holds_fixed` and `unit`.

        There is a row for each greek, and for each maturity in years that has any vega.
        """
        return self._table([f"{years:.6g}" for years in self.vega_by_expiry.index])

    def __repr__(self) -> str:
        return _as_text(self._table(self.expiry_labels()))

    def expiry_labels(self) -> list[str]:
        """Return the date of each entry of `vega_by_expiry`, or its years if that is unknown."""
        years = [f"{each:.6g} years" for each in self.vega_by_expiry.index]
        return [day.isoformat() for day in self.expiry_dates] or years

    def _table(self, expiries: Sequence[str]) -> "pd.DataFrame":
        import pandas as pd

        rows = [
            (name, getattr(self, name), getattr(self, f"{name}_stderr"), held, UNITS[name])
            for name, held in self._held_fixed().items()
        ]
        by_expiry = zip(expiries, self.vega_by_expiry, self.vega_by_expiry_stderr, strict=True)
        rows += [
            (f"vega at {expiry}", vega, stderr, "as vega, and the other expiries", UNITS["vega"])
            for expiry, vega, stderr in by_expiry
            if vega != 0
        ]
        table = pd.DataFrame(rows, columns=["greek", "value", "stderr", "holds_fixed", "unit"])
        return table.set_index("greek").rename_axis(None)

    def _held_fixed(self) -> dict[str, str]:
        held = dict(_HELD_FIXED)
        if self.reads_vix:
            held["theta"] = "the model and its state, so the future rolls down its curve"
        if self.skew_stickiness is not None:
            ends = (f"{self.skew_stickiness.min():.3g}", f"{self.skew_stickiness.max():.3g}")
            ratio = " to ".join(dict.fromkeys(ends))
            held["hedge_delta"] = f"rates and yields; the skew-stickiness ratio is {ratio}"
        return held


@dataclass(frozen=True, eq=False, repr=False)
class BasketGreeks(Greeks):
    """The `Greeks` of a payoff on several assets. Initial prices stay fixed.

    Attributes
    ----------
    hedge_delta, delta, gamma, vega : pandas.Series
        By asset. Each moves one asset alone.
    vega_by_expiry : pandas.Series
        By asset and maturity, so that ``vega_by_expiry["SPX"]`` is one asset's.
    price, theta, rho : float
    correlation : float
        Per unit, when that of every pair moves.
    by_asset : mapping of str to Greeks
        The same figures by asset. Each repeats the whole price, theta and rho.
    """

    hedge_delta: "pd.Series" = None
    delta: "pd.Series"
    gamma: "pd.Series"
    vega: "pd.Series"
    correlation: float = 0.0
    correlation_stderr: float = 0.0
    by_asset: Mapping[str, Greeks] = field(default_factory=dict)

    @classmethod
    def of(cls, assets: Mapping[str, Greeks], correlation: float, stderr: float) -> "BasketGreeks":
        """Gather the greeks of each asset."""
        import pandas as pd

        first = next(iter(assets.values()))
        figures: dict[str, Any] = {"correlation": correlation, "correlation_stderr": stderr}
        for end in ("", "_stderr"):
            for name in ("price", "theta", "rho"):
                figures[name + end] = getattr(first, name + end)
            for name in (*BY_ASSET, "vega_by_expiry"):
                values = {asset: getattr(greeks, name + end) for asset, greeks in assets.items()}
                figures[name + end] = (
                    pd.Series(values, name=name + end)
                    if name in BY_ASSET
                    else pd.concat(values, names=["asset"])
                )
        dates = tuple(day for greeks in assets.values() for day in greeks.expiry_dates)
        return cls(**figures, expiry_dates=dates, by_asset=dict(assets))

    def to_frame(self) -> "pd.DataFrame":
        """As `Greeks.to_frame`, with rows such as "SPX delta", and one for the correlation."""
        return self._gathered({name: each.to_frame() for name, each in self.by_asset.items()})

    def __repr__(self) -> str:
        tables = {name: g._table(g.expiry_labels()) for name, g in self.by_asset.items()}
        return _as_text(self._gathered(tables))

    def expiry_labels(self) -> list[str]:
        return [label for each in self.by_asset.values() for label in each.expiry_labels()]

    def _gathered(self, tables: Mapping[str, "pd.DataFrame"]) -> "pd.DataFrame":
        import pandas as pd

        shared = next(iter(tables.values())).loc[["theta", "rho"]].copy()
        own = [t.drop(shared.index).add_prefix(f"{name} ", axis=0) for name, t in tables.items()]
        held = "each asset's own model"
        row = self.correlation, self.correlation_stderr, held, UNITS["correlation"]
        shared.loc["correlation"] = row
        return pd.concat([*own, shared])


def settled_greeks(model: Model, value: float) -> Greeks:
    """Return those of a trade with no time left: all 0."""
    import pandas as pd

    figures: dict[str, Any] = {}
    for end in ("", "_stderr"):
        figures |= {name + end: 0.0 for name in ("price", "theta", "rho", *BY_ASSET)}
        index = pd.Index([], float, name="maturity")
        figures[f"vega_by_expiry{end}"] = pd.Series([], index, float, name=f"vega{end}")
    greeks = replace(Greeks(**figures), price=value)
    if isinstance(model, JointModel):
        return BasketGreeks.of(dict.fromkeys(model.names, greeks), 0.0, 0.0)
    return greeks


def _as_text(table: "pd.DataFrame") -> str:
    """Lay out the result of a `to_frame`."""
    name_width, unit_width = max(map(len, table.index)), max(map(len, table["unit"]))
    lines = [f"{'':<{name_width}} {'value':>13} {'stderr':>9}  {'unit':<{unit_width}}  holds fixed"]
    lines += [
        f"{name:<{name_width}} {value:13.6g} {stderr:9.2g}  {unit:<{unit_width}}  {held}"
        for name, value, stderr, held, unit in table.itertuples()
    ]
    return "\n".join(lines)


def expiry_dates(market: Market | None, maturities: Sequence[float]) -> tuple[dt.date, ...]:
    """Return the day of each maturity, or nothing if the market does not know its own."""
    if market is None or (today := market.as_of) is None:
        return ()
    quoted = dict(zip(market.maturities, market.expiries, strict=False))
    days = np.multiply(maturities, market.days_per_year) - market.hours_to_close / 24
    return tuple(
        quoted.get(years) or today + dt.timedelta(round(count))
        for years, count in zip(maturities, days.tolist(), strict=True)
    )
