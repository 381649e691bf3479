"""Batches of paths in the user's units, and averages over them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from sigalg._typing import FloatArray
from sigalg.interface import Model, Outputs
from sigalg.payoffs import Paths, Payoff
from sigalg.payoffs.dividends import dividends_paid, escrowed
from sigalg.pricing.estimates import N_SCRAMBLES, AmountRange, Estimate, estimate, without_grid_bias
from sigalg.pricing.units import forward, unit
from sigalg.pricing.work import Progress
from sigalg.processes import Process

if TYPE_CHECKING:
    from sigalg.simulation import Batch

# From a batch and its paths to values of shape (n_paths, n_columns).
PathValues = Callable[["Batch", Paths], FloatArray]

_STREAM_OFFSET = 2**41


@dataclass(frozen=True)
class Sampler:
    """The settings of a simulation; see `sigalg.simulation.simulate`."""

    n_paths: int
    seed: int
    steps: int = 16
    sampling: str = "sobol"
    n_scrambles: int = N_SCRAMBLES
    # For a caller that reports its own progress.
    is_quiet: bool = False

    def apart(self, n_paths: int, stream: int = 1) -> "Sampler":
        """Return a sampler of one scramble, independent of this one and of other streams."""
        seed = self.seed + stream * _STREAM_OFFSET
        return replace(self, n_paths=n_paths, seed=seed, n_scrambles=1)

    def draw(
        self, model: Model, times: FloatArray, outputs: Outputs, refine: int = 1
    ) -> Iterator[tuple["Batch", Paths]]:
        """Yield each batch of `simulate` with its paths. `refine` divides every time step."""
        from sigalg.simulation import simulate

        process = model.process
        if outputs.volatility and not process.has_formulas:
            raise ValueError(
                f"continuous monitoring needs the covariance of the process, and {process.name!r} "
                "has a sampler alone; give the payoff dates"
            )
        if outputs.volatility and _depends_on_state(process, model.n_drivers):
            outputs = outputs._replace(state=True)
        # `steps` alone refines the stretch up to the first date, not the gaps between close dates.
        recorded, dates = times, times[times > 0]
        if refine > 1:
            recorded = np.union1d(times, np.linspace(dates[:-1], dates[1:], refine, endpoint=False))
        settings: dict[str, Any] = vars(self) | outputs._asdict() | {"steps": refine * self.steps}
        del settings["is_quiet"]
        scale, columns = unit(model, times), np.searchsorted(recorded, times)
        discount = None if model.market is None else model.market.discount(times)
        is_event = np.isin(times, [event.time for event in model.events]) if model.events else None
        curves: dict[str, Any] = {
            "discount": discount,
            "forward": forward(model, times),
            "dividends": dividends_paid(model.market, times),
            "is_event": is_event,
        }
        for index, batch in enumerate(simulate(model, recorded, **settings)):
            if len(recorded) > len(times):
                kept = {n: getattr(batch, n).take(columns, axis=1) for n in outputs.widths(model)}
                batch = replace(batch, **kept)
            state, sigma = batch.state if outputs.state else None, None
            if outputs.volatility:
                sigma = scale * total_volatility(process, batch.volatility, state)
            vix, seed = batch.vix[..., 0] if outputs.vix else None, self.seed << 32 | index
            yield batch, Paths(times, scale * batch.price, sigma, state, seed, vix, **curves)

    def collect(self, model: Model, times: FloatArray, outputs: Outputs) -> Paths:
        """Return all paths at once."""
        parts = [paths for _, paths in self.draw(model, times, outputs)]
        arrays: dict[str, Any] = {
            n: np.concatenate([getattr(p, n) for p in parts]) for n in parts[0].arrays()
        }
        return replace(parts[0], seed=self.seed, **arrays)

    def average(
        self, function: PathValues, model: Model, times: FloatArray, outputs: Outputs
    ) -> Estimate:
        """Estimate the means of `function`, without the bias of the time grid."""
        progress = Progress(self.n_paths * self.check_size(model, times))

        def values(refine: int, seed: int) -> Iterator[tuple[int, FloatArray]]:
            for batch, paths in replace(self, seed=seed).draw(model, times, outputs, refine):
                yield batch.scramble, function(batch, paths)
                if not self.is_quiet:
                    progress.advance(refine * len(paths.price))

        def run(refine: int, seed: int) -> Estimate:
            return estimate(values(refine, seed), self.n_scrambles)

        return without_grid_bias(model, run, self.seed)

    def check_size(self, model: Model, times: FloatArray) -> int:
        """Refuse too much work; return its size in passes over the coarser of the two grids."""
        from sigalg.simulation.limits import check_work

        refinement = model.stepping.refinement
        n_passes = 1 if refinement == 1 else 1 + refinement
        check_work(self.n_paths, n_passes * max(len(times) - 1, self.steps))
        return n_passes

    def average_amounts(
        self, function: PathValues, model: Model, times: FloatArray, outputs: Outputs
    ) -> Estimate:
        """As `average`, for what payoffs pay: each mean stays within the range of its amounts."""
        paid = AmountRange()
        return paid.confine(
            self.average(lambda *drawn: paid.watch(function(*drawn)), model, times, outputs)
        )


def outputs_for(*payoffs: Payoff) -> Outputs:
    """Return what these payoffs read beside the price."""
    return Outputs(
        volatility=any(payoff.needs_volatility for payoff in payoffs),
        state=any(payoff.needs_state for payoff in payoffs),
        vix=any(payoff.needs_vix for payoff in payoffs),
    )


def amounts(payoffs: Sequence[Payoff], paths: Paths) -> FloatArray:
    """Return what each payoff pays on each path, shape (n_paths, n_payoffs)."""
    paths = escrowed(paths)
    columns = [np.asarray(payoff(paths), dtype=float) for payoff in payoffs]
    if columns[0].shape != paths.price.shape[:1]:
        raise ValueError(
            f"a payoff returns one amount for each of the {len(paths.price)} paths, but "
            f"{payoffs[0]!r} gave the shape {columns[0].shape}"
        )
    return np.array(columns).T


def total_volatility(
    process: Process, integrands: FloatArray, state: FloatArray | None
) -> FloatArray:
    """Return sqrt(d[S]/dt), shape (...), from the drivers' integrands, shape (..., n_drivers)."""
    n_drivers = integrands.shape[-1]
    covariance = covariance_at(process, state, n_drivers)[..., :n_drivers, :]
    if n_drivers == 1:
        return np.asarray(np.abs(integrands[..., 0]) * np.maximum(covariance[..., 0, 0], 0) ** 0.5)
    variance = np.einsum("...i,...ij,...j->...", integrands, covariance, integrands)
    return np.asarray(np.sqrt(np.maximum(variance, 0)))


def covariance_at(process: Process, state: FloatArray | None, n_drivers: int) -> FloatArray:
    """Return d[X, drivers]/dt, shape (..., dimension, n_drivers); None is the initial state.

    The leading axes are left out if it is constant.
    """
    entries = evaluate_at(process, tuple(process.covariance[:, :n_drivers]), state)
    return entries.reshape(*entries.shape[:-1], process.dimension, n_drivers)


def evaluate_at(process: Process, terms: tuple[Any, ...], state: FloatArray | None) -> FloatArray:
    """Evaluate expressions in the state, shape (..., n_terms), or (n_terms,) if none varies."""
    function, varies = _compiled(process, terms)
    at = process.clip(state) if varies and state is not None else np.array(process.initial, float)
    entries = np.broadcast_arrays(*function(*np.moveaxis(at, -1, 0)))
    return np.stack(entries, axis=-1).astype(float, copy=False)


@lru_cache(maxsize=32)
def _compiled(process: Process, terms: tuple[Any, ...]) -> tuple[Any, bool]:
    function = sp.lambdify(list(process.state), list(terms), "numpy", dummify=True)
    return function, any(term.has(*process.state) for term in terms)


def _depends_on_state(process: Process, n_drivers: int) -> bool:
    return bool(process.covariance[:n_drivers, :n_drivers].has(*process.state))
