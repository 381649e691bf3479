"""The law of cash dividends, which is that of the reader's trees.

Up to a contract's maturity T, the price is an escrow and a risky rest:

    S(t) = D(t) + (F(t) - D(t)) M(t),

where D(t) is the value at t of the dividends in (t, T], F the forward and M the model's martingale.
So the price drops by exactly the cash, and S(T) = F(T) M(T) keeps the fitted vanillas.

Why not simulate S at once? D depends on T, and contracts of many maturities share their paths. So
paths hold F(t) M(t), and each contract takes its own view of them.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray
from sigalg.market.curves import Market
from sigalg.payoffs.paths import Paths


def dividends_paid(market: Market | None, times: ArrayLike) -> FloatArray | None:
    """Return today's value of the cash paid by each time, or None if the market has none."""
    if market is None or not market.dividends:
        return None
    days, cash = np.transpose(market.dividends)
    return np.asarray(np.greater_equal.outer(times, days) @ (cash * market.discount(days)))


def escrow_until(market: Market | None, times: ArrayLike, maturity: float) -> FloatArray:
    """Return D at times up to the maturity."""
    paid, total = dividends_paid(market, times), dividends_paid(market, maturity)
    if market is None or paid is None or total is None:
        return np.zeros(np.shape(times))
    return np.asarray((total - paid) / market.discount(times))


def escrowed(paths: Paths) -> Paths:
    """Return paths under the law, up to their last time. Doing so twice changes nothing.

    Paths that start away from their forward are taken as a bump of the spot. The cash then stays,
    and the risky rest takes the whole move.
    """
    if paths.dividends is None or paths.forward is None or paths.discount is None:
        return paths
    if paths.dividends[-1] == paths.dividends[0]:
        return replace(paths, dividends=None)
    escrow = (paths.dividends[-1] - paths.dividends) / paths.discount
    risky, spot = paths.forward - escrow, paths.price[:, :1]
    bump = (spot - escrow[0]) / risky[0] * (paths.forward[0] / spot)
    ratio = bump * (risky / paths.forward)
    price = paths.price * ratio + escrow
    price[:, :1] = spot  # free of rounding, for a barrier that it stands on
    volatility = None if paths.volatility is None else paths.volatility * ratio
    return replace(
        paths, price=price, volatility=volatility, forward=risky, dividends=None, escrow=escrow
    )
