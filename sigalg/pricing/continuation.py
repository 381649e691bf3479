"""Conditional values by simulating on from a given past."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sigalg._typing import FloatArray
from sigalg.algebra import Word
from sigalg.payoffs import Paths, Payoff
from sigalg.pricing.bumps import short_of_barrier
from sigalg.pricing.paths import clip_state, covariance_at, draw, monitoring_times
from sigalg.pricing.units import unit
from sigalg.processes import Process

if TYPE_CHECKING:
    from sigalg.models import SigModel

# The hedge is a central difference over this share of the price's remaining deviation.
_SHARE = 0.05
_SAME_TIME = 1e-12
_MAX_STEPS = 2e9
_FEWEST_STEPS = 16


def primary_signature(paths: Paths, words: Sequence[Word]) -> FloatArray:
    """Return the running signature of (t, X), shape (n_paths, n_times, n_words)."""
    from sigalg.signatures import signature

    clock = np.broadcast_to(paths.times, paths.price.shape)
    return signature(np.dstack([clock, np.asarray(paths.state)]), words, running=True)


@dataclass(frozen=True)
class Continuation:
    """Undiscounted conditional values of one payoff, or their slopes in the model's own price."""

    model: "SigModel"
    payoff: Payoff
    maturity: float
    n_paths: int
    seed: int

    def check_size(self, paths: Paths) -> None:
        """Refuse more simulation than takes a few minutes."""
        steps = max(len(self.payoff.observation_times(self.maturity)), _FEWEST_STEPS)
        size = paths.price.size * self.n_paths * steps
        if size > _MAX_STEPS and not self.payoff.affine:
            raise ValueError(
                "this payoff has no formula, so it is simulated from each point, and points x "
                f"n_paths x dates may be at most {_MAX_STEPS:.0e}, got {size:.1e}; lower n_paths, "
                "give fewer paths or times, or use a SigPayoff"
            )

    def along(self, paths: Paths, hedge: bool) -> FloatArray:
        """Return shape (n_paths, n_times)."""
        values = np.zeros(paths.price.shape)
        observed = monitoring_times(self.model, self.payoff, self.maturity)
        for i, now in enumerate(paths.times):
            seen = observed <= now + _SAME_TIME
            earlier = paths.times[: i + 1] if self.payoff.continuous else observed[seen]
            # A payoff that watches the whole path also sees the hedge's bump at once.
            later = np.append([now] * self.payoff.continuous, observed[~seen])
            past, own = _resample(paths, earlier), paths.price[:, i] / unit(self.model, now)
            if seen.all():
                values[:, i] = 0.0 if hedge else self.payoff(past)
            elif self.payoff.affine:
                values[:, i] = self._affine(past, later, own, hedge)
            else:
                for row, state in enumerate(np.asarray(paths.state)):
                    history = np.column_stack([paths.times, state])[: i + 1]
                    one = past.select([row])
                    values[row, i] = self._simulated(one, later, own[row], history, hedge)
        return values

    def _affine(self, past: Paths, later: FloatArray, own: FloatArray, hedge: bool) -> FloatArray:
        """An affine payoff's mean is its amount on the mean path, along which S stands still."""

        def value(level: FloatArray) -> FloatArray:
            return self.payoff(_join(past, Paths(later, np.outer(level, unit(self.model, later)))))

        return value(own + 1) - value(own) if hedge else value(own)

    def _simulated(
        self, past: Paths, later: FloatArray, own: float, history: FloatArray, hedge: bool
    ) -> float:
        def value(level: float, points: FloatArray) -> float:
            futures = self._futures(self._restart(level, points), points[-1, 0], later)
            return sum(float(self.payoff(_join(past, f)).sum()) for f in futures) / self.n_paths

        if not hedge:
            return value(own, history)
        # Move X by its regression on a move of the price.
        integrands = self._restart(own, history).coef[0, :: len(self.model.words)]
        exposure = covariance_at(self.model.process, history[-1, 1:], len(integrands)) @ integrands
        variance = exposure[: len(integrands)] @ integrands
        if variance <= 0:
            return 0.0
        step = _SHARE * np.sqrt(variance * (self.maturity - history[-1, 0]))
        if self.payoff.continuous:
            scale = float(unit(self.model, history[-1, 0]))
            step = short_of_barrier(self.payoff, scale * own, scale * step) / scale
        up, down = (
            value(
                own + h, np.vstack([history, history[-1] + np.append(0, h * exposure / variance)])
            )
            for h in (step, -step)
        )
        return float((up - down) / (2 * step))

    def _restart(self, price: float, history: FloatArray) -> "SigModel":
        """The model of the future after the points `history` of (t, X), with time from 0."""
        from sigalg.signatures import signature

        model, now = self.model, history[-1, 0]
        so_far = signature(history, model.words)
        position = {letters: i for i, letters in enumerate(model.words)}
        contraction = np.zeros((len(position), len(position)))
        for letters, i in position.items():
            for cut in range(len(letters) + 1):
                contraction[i, position[letters[cut:]]] += so_far[position[letters[:cut]]]
        first = np.searchsorted(model.breaks, now + _SAME_TIME)
        coef = model.coef[first:]
        return model.replace(
            process=restart_process(model.process, history[-1, 1:]),
            coef=(coef.reshape(-1, len(position)) @ contraction).reshape(coef.shape),
            breaks=model.breaks[first:] - now,
            spot=price,
            market=None,
        )

    def _futures(self, restarted: "SigModel", now: float, later: FloatArray) -> Iterator[Paths]:
        scale, volatility = unit(self.model, later), self.payoff.needs_volatility
        for _, own in draw(
            restarted, later - now, volatility, seed=self.seed, n_paths=self.n_paths, n_scrambles=1
        ):
            sigma = None if own.volatility is None else scale * own.volatility
            yield Paths(later, scale * own.price, sigma, seed=own.seed)


def restart_process(process: Process, state: FloatArray) -> Process:
    """Return a process with the same dynamics, from `state` if they depend on it."""
    if not process.has_formulas:
        raise ValueError(
            f"a conditional price restarts the process from its drift and covariance, and "
            f"{process.name!r} has a sampler alone; give it those"
        )
    if not any(term.has(*process.state) for term in (*process.drift, *process.covariance)):
        return process
    restarted = Process(
        process.state, process.drift, process.covariance, clip_state(process, state)
    )
    restarted.bounds = process.bounds
    return restarted


def _resample(paths: Paths, times: FloatArray) -> Paths:
    """Interpolate price and volatility linearly."""
    place = np.interp(times, paths.times, np.arange(len(paths.times)))
    left = place.astype(int)
    right, share = np.minimum(left + 1, len(paths.times) - 1), place - left

    def at(values: FloatArray) -> FloatArray:
        return np.asarray(values[:, left] * (1 - share) + values[:, right] * share)

    volatility = None if paths.volatility is None else at(paths.volatility)
    return Paths(times, at(paths.price), volatility, seed=paths.seed)


def _join(past: Paths, future: Paths) -> Paths:
    """Put each future after its past, or after the one past that they share."""

    def chain(before: FloatArray, after: FloatArray) -> FloatArray:
        return np.hstack([np.broadcast_to(before, (len(after), before.shape[1])), after])

    volatility = None
    if past.volatility is not None and future.volatility is not None:
        volatility = chain(past.volatility, future.volatility)
    times = np.append(past.times, future.times)
    return Paths(times, chain(past.price, future.price), volatility, seed=future.seed)
