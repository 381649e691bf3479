"""The forwards, rates and dividend yields that a model's prices rest on, by date."""

import numpy as np

from sigalg.cli.wording import Rows
from sigalg.market import Market

# The first screen has room for the expiries nearest to these maturities, and the last.
_SHOWN = np.array([1, 3, 6, 12]) / 12


def curve_rows(market: Market, names: dict[float, str]) -> Rows:
    """A header of some of the expiries that `names` lists, and then a row for each curve.

    Rates are continuous, from today. The yield is what the forward lacks beside cash dividends.
    """
    maturities = np.array(sorted(names))
    nearest = np.abs(np.log(maturities / _SHOWN[:, None])).argmin(axis=1)
    times = maturities[np.union1d(nearest, [len(maturities) - 1])]
    forward, discount = market.forward(times), market.discount(times)
    cash = sum((times >= t) * amount * market.discount(t) for t, amount in market.dividends)
    rate = -np.log(discount) / times
    dividend_yield = -np.log((forward * discount + cash) / market.spot) / times
    return [
        ["expiry", *(names[time] for time in times)],
        ["forward", *(f"{each:.6g}" for each in forward)],
        ["interest rate", *(f"{each:z.2%}" for each in rate)],
        [
            "yield beside cash" if market.dividends else "dividend yield",
            *(f"{each:z.2%}" for each in dividend_yield),
        ],
    ]
