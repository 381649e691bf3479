"""The contract of a pricer."""

from contextlib import suppress
from functools import partial, update_wrapper
from typing import Any

import numpy as np
from scipy.stats import norm

from sigalg.conformance.verdict import copies, require, run_checks
from sigalg.market.black import black_price
from sigalg.market.curves import Market
from sigalg.models import SigModel, SigVolModel
from sigalg.payoffs import Asian, Call, Digital, Put, SigPayoff
from sigalg.pricing import Pricer, PriceResult
from sigalg.registry.lookup import get_process

_VOL, _MATURITY = 0.2, 0.75
_MARKET = Market(100.0, None, [_MATURITY], [108.0], [0.9])

_KnownPrices = list[tuple[SigModel | SigVolModel, Any, float]]


def check_pricer(pricer: Pricer, tolerance: float = 1e-3) -> None:
    """Check an instance against closed forms; raise AssertionError naming each failure.

    It may refuse any payoff with a ValueError, but not all. What it prices must be right, with
    and without a market, and the same on a second call. `price_vanillas` must ignore the market
    and treat each row on its own. It must be rebuilt from its options and from a pickle.

    Parameters
    ----------
    pricer : Pricer
        It need not be registered.
    tolerance : float
        The relative error allowed beyond five standard errors.
    """
    if not isinstance(pricer, Pricer):
        raise ValueError(f"check_pricer takes a Pricer instance, got {pricer!r}")
    numeric = (_prices_are_right, _vanillas_are_right)
    tuned = [update_wrapper(partial(check, tolerance=tolerance), check) for check in numeric]
    run_checks(pricer, [_has_a_name, _is_rebuilt_from_its_options, *tuned])


def _has_a_name(pricer: Pricer) -> None:
    require(isinstance(getattr(pricer, "name", None), str), "set the class attribute `name`")


def _is_rebuilt_from_its_options(pricer: Pricer) -> None:
    for copy in (pricer.with_options(no_such_option=1), *copies(pricer)):
        require(copy.options() == pricer.options(), "keep each argument of __init__ unchanged")


def _bachelier(**changes: Any) -> SigModel:
    return SigModel(get_process("brownian"), 2, [_VOL, 0, 0, 0], **changes)


def _time_value(strike: Any, maturity: Any) -> Any:
    deviation = _VOL * np.sqrt(maturity)
    distance = np.abs(strike - 1) / deviation
    return deviation * (norm.pdf(distance) - distance * norm.sf(distance))


def _known_prices() -> _KnownPrices:
    flat, quoted, t = _bachelier(), _bachelier(market=_MARKET), _MATURITY
    sliced = flat.replace(coef=[[_VOL, 0, 0, 0], [_VOL, 0, 0, 0.3]], breaks=[0.25])
    return [
        (flat, Call(1.1), _time_value(1.1, t)),
        (flat, Put(1.1), _time_value(1.1, t) + 0.1),
        (flat, Digital(0.9), norm.cdf(0.1 / _VOL / np.sqrt(t))),
        (flat, SigPayoff.asian_forward(0.9), 0.1),
        (quoted, Call(1.1 * 108), 0.9 * 108 * _time_value(1.1, t)),
        (quoted, Asian(90, "forward", dates=1), 0.9 * 18),
        (sliced, SigPayoff.power(2), 1 + _VOL**2 * t + 0.3**2 * (t**2 - 0.25**2) / 2),
    ]


def _known_volatility_prices() -> _KnownPrices:
    black, t = SigVolModel(get_process("brownian", dimension=1), 1, [_VOL]), _MATURITY
    put, call = black_price(1.0, np.array([0.9, 1.1]), t, _VOL, np.array([False, True]))
    quoted = black.replace(market=_MARKET)
    return [(black, Put(0.9), put), (quoted, Call(1.1 * 108), 0.9 * 108 * call)]


def _prices_are_right(pricer: Pricer, tolerance: float) -> None:
    # A pricer may be written for one kind of model, and know nothing of the other.
    kinds = (_known_prices, _known_volatility_prices)
    require(
        any(_count_right_prices(pricer, known(), tolerance) for known in kinds),
        "it refused every payoff: calls, puts, digitals, forwards and powers",
    )


def _count_right_prices(pricer: Pricer, known: _KnownPrices, tolerance: float) -> int:
    n_priced = 0
    for model, payoff, truth in known:
        try:
            result = model.price(payoff, _MATURITY, pricer)
        except ValueError:
            continue
        n_priced += 1
        require(isinstance(result, PriceResult), f"price must return a PriceResult, got {result!r}")
        require(0 <= result.stderr < np.inf, f"{payoff!r} has the standard error {result.stderr}")
        require(
            abs(result.value - truth) <= 5 * result.stderr + tolerance * truth,
            f"{payoff!r} is worth {truth:.6g}{' with a market' * (model.market is not None)}, "
            f"got {result.value:.6g} ± {result.stderr:.2g}",
        )
        if n_priced == 1:
            again = model.price(payoff, _MATURITY, pricer)
            require(again.value == result.value, "a second call differs; seed the random numbers")
    return n_priced


def _vanillas_are_right(pricer: Pricer, tolerance: float) -> None:
    maturity, strike = np.array([0.5, 0.1, 0.5]), np.array([0.9, 1.0, 1.15])
    with suppress(ValueError):
        values, stderrs = pricer.price_vanillas(_bachelier(market=_MARKET), maturity, strike)
        truth = _time_value(strike, maturity)
        require(np.shape(values) == np.shape(stderrs) == (3,), "return two arrays, a row each")
        require(
            np.all(np.abs(values - truth) <= 5 * stderrs + tolerance * truth),
            f"undiscounted out-of-the-money options are worth {truth}, got {values}",
        )
        alone, _ = pricer.price_vanillas(_bachelier(), maturity[2:], strike[2:])
        require(np.isclose(alone[0], values[2], rtol=1e-9), "a row depends on the other rows")
