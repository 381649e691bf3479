"""The value of a payoff along a path, and its hedge.

Given the past, the future of a signature model is again a signature model, `model.restarted`.
Payoffs without a formula are valued by simulating that model.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sigalg._checks import as_seed, check_count
from sigalg._typing import FloatArray
from sigalg.algebra import Element
from sigalg.interface import Model
from sigalg.payoffs import Paths, Payoff
from sigalg.payoffs.dividends import escrow_until
from sigalg.payoffs.on_paths import price_signature
from sigalg.pricing.api import check_contract
from sigalg.pricing.continuation import Continuation
from sigalg.pricing.formulas import as_linear, own_element
from sigalg.pricing.sampler import Sampler, outputs_for
from sigalg.pricing.units import discount, unit
from sigalg.registry import get_pricer

_POINTS_PER_BLOCK = 2**16
_INNER_PATHS = 2**12
_FEWEST_PATHS = 64


def conditional_price(
    model: Model,
    payoff: Any,
    maturity: Any,
    paths: Paths,
    *,
    n_paths: int | None = None,
    random_state: Any = 0,
) -> FloatArray:
    """Return the payoff's value at each time of each path, in money of that time.

    It is a formula for whatever the pricer "exact" takes, and otherwise a simulation from each
    point, which at time 0 is that of `price`. The signature so far is that of the given points,
    so give them often. A fixing that falls between two of them is drawn from the Brownian bridge,
    which needs `paths.volatility`. Payments before a time are no part of the value then.

    Parameters
    ----------
    model, payoff, maturity
        As for `price`.
    paths : Paths
        From `simulate_paths`, or observed, with `price` and `state`, from time 0 to at most
        the maturity.
    n_paths : int, optional
        For each simulation, if one is needed: by default 4,096, and at time 0 as for `price`.
    random_state : int, Generator or None, default 0

    Returns
    -------
    ndarray of the shape of `paths.price`

    Examples
    --------
    >>> from sigalg import SigVolModel, get_process
    >>> from sigalg.payoffs import Call
    >>> from sigalg.pricing import simulate_paths
    >>> black = SigVolModel(get_process("brownian"), 1, [0.2], spot=100)
    >>> paths = simulate_paths(black, [0, 0.5], n_paths=1)
    >>> float(conditional_price(black, Call(100), 1.0, paths)[0, 0].round(1))
    8.0
    """
    return _along(model, payoff, maturity, paths, n_paths, random_state, hedge=False)


def hedge_ratio(
    model: Model,
    payoff: Any,
    maturity: Any,
    paths: Paths,
    *,
    n_paths: int | None = None,
    random_state: Any = 0,
) -> FloatArray:
    """Return the units of the asset that minimise the variance of a hedged short position.

    This is d[V, S] / d[S], where V is `conditional_price`, whose arguments and shape it shares.
    Unlike a delta, it includes the move of the volatility that comes with a move of the price.
    It is the hedge of an instant, and `term_structure` measures a night; a fit of the volatility
    model holds today's skew-stickiness ratio over both.
    If an event is due by the next close, it is Cov(V, S) / Var(S) up to that close, with the jump.
    It is 0 at maturity, and wherever the price cannot move.

    Examples
    --------
    >>> from sigalg import SigVolModel, get_process
    >>> from sigalg.payoffs import Call
    >>> from sigalg.pricing import simulate_paths
    >>> black = SigVolModel(get_process("brownian"), 1, [0.2], spot=100)
    >>> paths = simulate_paths(black, [0, 0.5], n_paths=1)
    >>> float(hedge_ratio(black, Call(100), 1.0, paths)[0, 0].round(2))
    0.54
    """
    return _along(model, payoff, maturity, paths, n_paths, random_state, hedge=True)


def _along(
    model: Model,
    payoff: Any,
    maturity: Any,
    paths: Paths,
    n_paths: int | None,
    random_state: Any,
    hedge: bool,
) -> FloatArray:
    model.check_numeric()
    _, (contract, years) = check_contract(model, payoff, maturity)
    paths = _check_paths(model, paths, years, contract)
    element = own_element(model, contract, years) if model.process.is_polynomial else None
    if element is None:
        size = _INNER_PATHS if n_paths is None else check_count("n_paths", n_paths)
        sampler = Sampler(size, as_seed(random_state), n_scrambles=1)
        future = Continuation(model, contract, years, sampler)
        values = _by_simulation(future, paths, n_paths, hedge)
    else:
        values = _by_formula(model, element, years, paths, hedge)
    values *= discount(model, years) / discount(model, paths.times)
    if hedge:
        values[:, paths.times >= years] = 0.0
        values /= unit(model, paths.times)
    return values


def _by_simulation(
    future: Continuation, paths: Paths, n_paths: int | None, hedge: bool
) -> FloatArray:
    model, payoff, maturity = future.model, future.payoff, future.maturity
    if payoff.is_exercisable and (hedge or len(paths.times) > 1):
        raise ValueError(
            f"{payoff!r} has a conditional price at time 0 alone, and no hedge ratio, because each "
            "point would need an exercise rule of its own; use price and greeks"
        )
    future.check_size(paths)
    values = np.empty(paths.price.shape)
    # All paths share their start.
    if hedge or payoff.affine:
        values[:, 0] = future.at_end(paths.select([0]).at(slice(1)), hedge)
    else:
        size = {} if n_paths is None else {"n_paths": max(n_paths, _FEWEST_PATHS)}
        pricer = get_pricer("monte_carlo", random_state=future.sampler.seed, **size)
        values[:, 0] = pricer.price(model, payoff, maturity).value / discount(model, maturity)
    for i in range(1, len(paths.times)):
        blocks = _blocks(paths.at(slice(i + 1)))
        values[:, i] = np.concatenate([future.at_end(block, hedge) for block in blocks])
    return values


def _by_formula(
    model: Model, element: Element, maturity: float, paths: Paths, hedge: bool
) -> FloatArray:
    from sigalg.compiler import compile_expectation
    from sigalg.signatures import signature

    formula = compile_expectation(as_linear(model), [element])
    evaluate = formula.hedge_ratio if hedge else formula.conditional
    # Cash dividends are set aside, and only the rest of the price is the model's.
    escrow = escrow_until(model.market, paths.times, maturity)
    scale, parts = unit(model, paths.times) - escrow / (model.spot or 1.0), []
    for block in _blocks(paths):
        volatility = None if block.volatility is None else block.volatility / scale
        own = Paths(block.times, (block.price - escrow) / scale, volatility)
        of_price = price_signature(own, formula.price_words, running=True)
        clock = np.broadcast_to(block.times, block.price.shape)
        points = np.dstack([clock, np.asarray(block.state)])
        of_state = signature(points, formula.words, running=True)
        columns = [
            evaluate(t, maturity, of_price[:, i], of_state[:, i]) for i, t in enumerate(paths.times)
        ]
        parts.append(np.hstack(columns))
    values = np.concatenate(parts)
    return values * unit(model, paths.times) / scale if hedge else values


def _blocks(paths: Paths) -> Iterator[Paths]:
    size = max(1, _POINTS_PER_BLOCK // len(paths.times))
    return (paths.select(slice(i, i + size)) for i in range(0, len(paths.price), size))


def _check_paths(model: Model, paths: Paths, maturity: float, payoff: Payoff) -> Paths:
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
    arrays: dict[str, Any] = {
        name: np.asarray(values, float) for name, values in paths.arrays().items()
    }
    for name, is_needed in outputs_for(payoff)._asdict().items():
        if is_needed and name not in arrays:
            raise ValueError(f"this payoff needs paths with their {name}, as simulate_paths gives")
    for name, values in arrays.items():
        if values.shape[:2] != shape or not np.isfinite(values).all():
            raise ValueError(
                f"the paths' {name} must be finite, with a value for each price, got "
                + (f"the shape {values.shape}" if values.shape[:2] != shape else "NaN or infinity")
            )
    _check_start(model, price[:, 0], state[:, 0])
    return Paths(np.minimum(times, maturity), seed=paths.seed, **arrays)


def _check_start(model: Model, price: FloatArray, state: FloatArray) -> None:
    spot = model.spot * float(unit(model, 0.0))
    if (wrong := ~np.isclose(price, spot, rtol=1e-6)).any():
        raise ValueError(
            f"paths must start at the model's spot {spot:g}, got {price[wrong][0]:g}; "
            "give them in the same units"
        )
    initial = np.array(model.process.initial, dtype=float)
    if (wrong := ~np.isclose(state, initial, rtol=1e-6).all(axis=1)).any():
        raise ValueError(
            f"paths must start at the model's state {initial.tolist()}, got "
            f"{state[wrong][0].tolist()}; simulate them from this model, or build its process "
            "with that initial state"
        )
