"""The value of a payoff along a path, and its hedge.

Given the past, the future of a signature model is again a signature model: by Chen's identity
its coefficients are the old ones contracted with the signature so far. Payoffs without a
formula are valued by simulating that model.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from sigalg._checks import as_seed, check_count
from sigalg._typing import FloatArray
from sigalg.algebra import Element
from sigalg.payoffs import Paths
from sigalg.payoffs.on_paths import price_signature
from sigalg.pricing.api import check_contract
from sigalg.pricing.continuation import Continuation, primary_signature
from sigalg.pricing.formulas import own_element
from sigalg.pricing.units import discount, unit

if TYPE_CHECKING:
    from sigalg.models import SigModel

_POINTS_PER_BLOCK = 2**16


def conditional_price(
    model: "SigModel",
    payoff: Any,
    maturity: Any,
    paths: Paths,
    *,
    n_paths: int = 2**12,
    random_state: Any = 0,
) -> FloatArray:
    """Return the payoff's value at each time of each path, in money of that time.

    It is a formula for whatever the pricer "exact" takes, and otherwise a simulation from each
    point. The signature so far is that of the given points, so give them often; a date of the
    payoff that falls between two of them is interpolated.

    Parameters
    ----------
    model, payoff, maturity
        As for `price`.
    paths : Paths
        From `simulate_paths`, or observed, with `price` and `state`, from time 0 to at most
        the maturity.
    n_paths : int
        For each simulation, if one is needed.
    random_state : int, Generator or None

    Returns
    -------
    ndarray of the shape of `paths.price`
    """
    return _along(model, payoff, maturity, paths, n_paths, random_state, hedge=False)


def hedge_ratio(
    model: "SigModel",
    payoff: Any,
    maturity: Any,
    paths: Paths,
    *,
    n_paths: int = 2**12,
    random_state: Any = 0,
) -> FloatArray:
    """Return the units of the asset that minimise the variance of a hedged short position.

    This is d[V, S] / d[S], where V is `conditional_price`, whose arguments and shape it shares.
    Unlike a delta, it includes the move of the volatility that comes with a move of the price.
    It is 0 at maturity, and wherever the volatility is 0.
    """
    return _along(model, payoff, maturity, paths, n_paths, random_state, hedge=True)


def _along(
    model: "SigModel",
    payoff: Any,
    maturity: Any,
    paths: Paths,
    n_paths: int,
    random_state: Any,
    hedge: bool,
) -> FloatArray:
    contract, years = check_contract(model, payoff, maturity)
    paths = _check_paths(model, paths, years, contract.needs_volatility)
    element = own_element(model, contract, years) if model.process.is_polynomial else None
    if element is None:
        future = Continuation(
            model, contract, years, check_count("n_paths", n_paths), as_seed(random_state)
        )
        future.check_size(paths)
        values = np.concatenate([future.along(block, hedge) for block in _blocks(paths)])
    else:
        values = _by_formula(model, element, years, paths, hedge)
    values *= [discount(model, years) / discount(model, t) for t in paths.times]
    if hedge:
        values[:, paths.times >= years] = 0.0
        values /= unit(model, paths.times)
    return values


def _by_formula(
    model: "SigModel", element: Element, maturity: float, paths: Paths, hedge: bool
) -> FloatArray:
    from sigalg.compiler import compile_expectation

    formula = compile_expectation(model, [element])
    evaluate = formula.hedge_ratio if hedge else formula.conditional
    scale, parts = unit(model, paths.times), []
    for block in _blocks(paths):
        volatility = None if block.volatility is None else block.volatility / scale
        own = Paths(block.times, block.price / scale, volatility)
        of_price = price_signature(own, formula.price_words, running=True)
        of_state = primary_signature(block, formula.words)
        columns = [
            evaluate(t, maturity, of_price[:, i], of_state[:, i]) for i, t in enumerate(paths.times)
        ]
        parts.append(np.hstack(columns))
    return np.concatenate(parts)


def _blocks(paths: Paths) -> Iterator[Paths]:
    size = max(1, _POINTS_PER_BLOCK // len(paths.times))
    return (paths.select(slice(i, i + size)) for i in range(0, len(paths.price), size))


def _check_paths(model: "SigModel", paths: Paths, maturity: float, volatility: bool) -> Paths:
    if not isinstance(paths, Paths) or paths.state is None:
        raise ValueError("paths must be Paths with their state, as simulate_paths returns them")
    times, price, state = (np.asarray(a, float) for a in (paths.times, paths.price, paths.state))
    if not (
        times.ndim == 1
        and times[:1].tolist() == [0]
        and np.all(np.diff(times) > 0)
        and times[-1] <= maturity * (1 + 1e-12)
    ):
        raise ValueError(
            f"the paths' times must increase from 0 to at most the maturity {maturity:g}, "
            f"got {np.array2string(times, threshold=6)}"
        )
    shape = (max(len(np.atleast_2d(price)), 1), len(times))
    if price.shape != shape or state.shape != (*shape, model.process.dimension):
        raise ValueError(
            f"price must have the shape (n_paths, {len(times)}) and state (n_paths, {len(times)}, "
            f"{model.process.dimension}), got {price.shape} and {state.shape}"
        )
    if not np.isfinite(price).all():
        raise ValueError("the paths' prices must be finite, but they hold NaN or infinity")
    first = model.spot * float(unit(model, 0.0))
    if not np.allclose(price[:, 0], first, rtol=1e-6):
        raise ValueError(
            f"paths must start at the model's spot {first:g}, got {price[0, 0]:g}; "
            "give them in the same units"
        )
    if volatility and paths.volatility is None:
        raise ValueError("this payoff needs paths with their volatility, as simulate_paths gives")
    sigma = None if paths.volatility is None else np.asarray(paths.volatility, float)
    return Paths(np.minimum(times, maturity), price, sigma, state, paths.seed)
