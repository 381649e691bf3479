"""The direction in a model's coefficients in which a payoff's price rises.

A coefficient moves the increments of the price (or of its logarithm) on its own slice alone. So
the gradient is a product of two tables that are cheap apart: how the payoff responds to each
increment, and how each increment responds to each word. It only steers a search, so where a
payoff has many dates its response is resolved for runs of them.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from sigalg._typing import FloatArray
from sigalg.calculus.variance import VIX_WINDOW
from sigalg.interface import Model
from sigalg.payoffs import Paths, Payoff
from sigalg.pricing.exercise.rule import Exercised, with_rule
from sigalg.pricing.paths import monitoring_times
from sigalg.pricing.sampler import Sampler, outputs_for
from sigalg.pricing.units import unit

_MAX_RUNS = 16
_MAX_PATHS, _MAX_POINTS = 2**13, 2**19
# A bump of the path is this share of its deviation, which is wide enough for a digital's jump.
_PATH_BUMP = 0.05
_COEF_BUMP = 1e-4
_STREAM = 7  # of random numbers, apart from those that price


def price_gradient(model: Model, payoff: Payoff, maturity: float, seed: int) -> FloatArray:
    """An estimate of the undiscounted price's derivatives, in the shape of `model.coef`."""
    if payoff.is_exercisable:
        payoff, _ = with_rule(model, payoff, maturity, Sampler(2**15, seed))
    observed = monitoring_times(model, payoff, maturity)
    times = np.union1d(observed, model.breaks[model.breaks < maturity])
    n_paths = min(_MAX_PATHS, 2 ** max(8, int(np.log2(_MAX_POINTS / len(times)))))
    sampler, outputs = Sampler(n_paths, seed, steps=8).apart(n_paths, _STREAM), outputs_for(payoff)
    paths = sampler.collect(model, times, outputs)
    seen = paths.at(np.searchsorted(times, observed))
    pays = _stopped(payoff, seen) if isinstance(payoff, Exercised) else payoff
    response = _response(model, pays, seen)[:, np.searchsorted(observed, times[1:]) - 1]
    gradient, slice_of = np.zeros(model.coef.shape), np.searchsorted(model.breaks, times[1:])
    if model.is_linear:
        first, by_step = 0, np.zeros_like(gradient[slice_of])
        for batch, _ in sampler.draw(model, times, outputs._replace(features=True)):
            own, first = response[first : first + len(batch.price)], first + len(batch.price)
            by_step += np.einsum("pt,ptw->tw", own, np.diff(batch.features, axis=1))
        np.add.at(gradient, slice_of, by_step / n_paths)
        return gradient
    steps = np.diff(_levels(model, paths))
    for word, size, bumped in _bumped_by_word(model):
        other = sampler.collect(bumped, times, outputs)
        change = np.diff(_levels(model, other)) - steps
        np.add.at(gradient[:, word], slice_of, (response * change).mean(axis=0) / size)
        if payoff.needs_vix:
            vix = other.at(np.searchsorted(times, observed)).vix
            gain = np.mean(pays(replace(seen, vix=vix)) - pays(seen)) / size
            gradient[:, word] += gain * _shares_of_vix(model.breaks, observed[1:])
    return gradient


def _stopped(exercised: Exercised, paths: Paths) -> Callable[[Paths], FloatArray]:
    """Exercise when the rule does on `paths`: to first order, a bump leaves the best time alone."""

    def values(bumped: Paths) -> FloatArray:
        on_dates = bumped.at(exercised.columns)
        return exercised.payoff.exercise_values(on_dates) * on_dates.growth()

    paid = replace(exercised, hedge=0 * exercised.hedge)(paths)
    # Counted from the end, so that a path that gets nothing is held to maturity.
    stops = -1 - np.abs(values(paths) - paid[:, None])[:, ::-1].argmin(axis=1)
    return lambda bumped: values(bumped)[np.arange(len(stops)), stops]


def _levels(model: Model, paths: Paths) -> FloatArray:
    """What the slices add to: the model's own price, or its logarithm."""
    own = paths.price / unit(model, paths.times)
    return np.log(np.maximum(own, 1e-300)) if model.is_exponential else own


def _response(model: Model, pays: Callable[[Paths], FloatArray], paths: Paths) -> FloatArray:
    """The payoff's slope in each increment of the levels, shape (n_paths, n_times - 1).

    On a run of increments it is measured in two directions: that of a drift, which is what a
    barrier or an average feels, and that of wider swings, which is what a variance feels.
    """
    steps = np.diff(_levels(model, paths))
    response, scale = np.zeros_like(steps), unit(model, paths.times)

    def slope(run: slice, move: FloatArray | float, widening: float) -> FloatArray:
        shift, factor = np.zeros_like(paths.price), np.ones(len(paths.times))
        shift[:, 1:][:, run] = move
        shift, amounts = np.cumsum(shift, axis=1), []
        for sign in (1, -1):
            factor[1:][run] = 1 + sign * widening
            ratio = np.exp(sign * shift) if model.is_exponential else 1.0
            price = paths.price * ratio + (0 if model.is_exponential else sign * scale * shift)
            sigma = None if paths.volatility is None else paths.volatility * ratio * factor
            amounts.append(pays(replace(paths, price=price, volatility=sigma)))
        return np.nan_to_num(amounts[0] - amounts[1], posinf=0, neginf=0)[:, None] / 2

    for members in np.array_split(np.arange(steps.shape[1]), min(steps.shape[1], _MAX_RUNS)):
        run = slice(members[0], members[-1] + 1)
        drift = _PATH_BUMP * (steps[:, run].sum(axis=1).std() or 0.01)
        response[:, run] = slope(run, drift / len(members), 0.0) / drift
        if len(members) > 1:
            swings = steps[:, run] - steps[:, run].mean(axis=1, keepdims=True)
            size = _PATH_BUMP * (swings**2).sum(axis=1, keepdims=True) + 1e-300
            response[:, run] += slope(run, _PATH_BUMP * swings, _PATH_BUMP) * swings / size
    return response


def _bumped_by_word(model: Model) -> Iterator[tuple[int, float, Model]]:
    sizes = np.abs(model.coef).mean(axis=0)
    for word, size in enumerate(_COEF_BUMP * np.where(sizes > 0, sizes, sizes.max())):
        yield word, size, model.replace(coef=model.coef + size * (np.arange(len(sizes)) == word))


def _shares_of_vix(breaks: FloatArray, dates: FloatArray) -> FloatArray:
    """How much of the windows of the VIX on these dates each slice covers."""
    edges = np.concatenate([[0], breaks, [np.inf]])
    return np.asarray(np.diff(np.clip((edges - dates[:, None]) / VIX_WINDOW, 0, 1)).mean(axis=0))
