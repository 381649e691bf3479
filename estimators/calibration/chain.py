"""What a calibrator's `fit` was given: arrays, or a whole `Quotes`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sigalg.estimators.calibration.losses import FAR_DELTA, black_delta
from sigalg.estimators.calibration.surface import Surface
from sigalg.market.curves import Market

FAR_PUTS, FAR_CALLS, SHORT, LONG = "far puts", "far calls", "short expiries", "long expiries"
SHORT_PUTS, SHORT_CALLS = "short far puts", "short far calls"
_REGIONS = SHORT_PUTS, SHORT_CALLS, FAR_PUTS, FAR_CALLS, SHORT, LONG


@dataclass(frozen=True, eq=False)
class Chain:
    """The quotes that the report scores, and from a `Quotes` the rest by region, and the market."""

    scored: Surface
    illiquid: dict[str, Surface] = field(default_factory=dict)
    market: Market | None = None

    @classmethod
    def of(cls, quotes: Any, sample_weight: Any) -> "Chain":
        """The liquid quotes are scored, or all of them if hardly any is liquid."""
        table = quotes.table
        sides = [table[name].to_numpy() for name in ("bid_vol", "ask_vol")]
        if np.isnan(sides).all():
            bid = ask = None
        else:  # a side that is missing says nothing of the mid's precision
            half = np.nanmedian(sides[1] - sides[0]) / 2
            bid = np.where(np.isnan(sides[0]), np.maximum(quotes.y - half, 0), sides[0])
            ask = np.where(np.isnan(sides[1]), quotes.y + half, sides[1])
        whole = Surface.checked(quotes.X, quotes.y, sample_weight, bid, ask, are_in_units=True)
        is_liquid = table.liquid.to_numpy(dtype=bool)
        if np.count_nonzero(whole.weight[is_liquid]) < 2:
            return cls(whole, {}, quotes.market)

        delta = black_delta(whole.maturity, whole.moneyness, whole.vol)
        is_short = whole.maturity < whole.maturity[is_liquid].min()
        is_low, is_high = delta > 1 - FAR_DELTA, delta < FAR_DELTA
        tests = [is_short & is_low, is_short & is_high, is_low, is_high, is_short]
        region = np.select(tests, _REGIONS[:-1], LONG)
        region[is_liquid | (whole.weight == 0)] = ""
        names = [name for name in _REGIONS if name in region]
        illiquid = {name: whole.take(region == name) for name in names}
        return cls(whole.take(is_liquid), illiquid, quotes.market)

    def surface(self, *regions: str) -> Surface:
        """The scored quotes that have weight, with those of these regions."""
        parts = [self.illiquid[name] for name in regions if name in self.illiquid]
        return Surface.joined([self.scored.used(), *parts])


def is_quotes(X: Any) -> bool:
    """Whether this is a `Quotes`, without importing the reader."""
    return hasattr(type(X), "liquid")
