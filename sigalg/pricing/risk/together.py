"""The greeks of contracts that share their paths; one contract alone is a group of one."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sigalg._typing import FloatArray, IntArray
from sigalg.calculus.variance import VIX_WINDOW
from sigalg.interface import Model, Outputs
from sigalg.payoffs import Payoff
from sigalg.payoffs.running import Settled
from sigalg.pricing.estimates import AmountRange, Estimate, without_grid_bias
from sigalg.pricing.exercise import with_rule
from sigalg.pricing.paths import monitoring_times
from sigalg.pricing.risk.differences import Pilot, Plan
from sigalg.pricing.risk.samples import AssetPaths, Variants, assets_of, split
from sigalg.pricing.risk.time_decay import vix_theta
from sigalg.pricing.risk.volatilities import Variances
from sigalg.pricing.risk_results import Greeks, settled_greeks
from sigalg.pricing.sampler import Sampler, outputs_for
from sigalg.pricing.shared_paths import Contract, columns_of, in_groups, shared_times
from sigalg.pricing.work import Progress

# An eighth of the paths, within the bounds for a contract alone or in company. Fewer leave the
# hedge and the bumps' sizes noisy; more cost each contract as much as its greeks.
_PILOT_PATHS_ALONE, _PILOT_PATHS_SHARED = (2**12, 2**13), (2**10, 2**13)
# Paths times dates in a block. A small one stays in the cache; a large one spreads the overhead of
# many contracts, and takes more memory.
_POINTS_PER_CONTRACT, _MOST_POINTS = 2**17, 2**21

Outcome = Greeks | ValueError


def simulate_greeks(model: Model, payoff: Payoff, maturity: float, sampler: Sampler) -> Greeks:
    """Return the greeks of a contract that `sigalg.pricing.api.as_contract` has checked."""
    progress, done = Progress(1.0), 0.0

    def report(share: float) -> None:
        nonlocal done
        progress.advance(share - done)
        done = share

    (outcome,) = greeks_of_many(model, [(payoff, maturity)], sampler, report)
    if isinstance(outcome, ValueError):
        raise outcome
    return outcome


def greeks_of_many(
    model: Model, contracts: Sequence[Contract], sampler: Sampler, progress: Callable[[float], None]
) -> list[Outcome]:
    """Return each contract's greeks, or its error. `progress` is told the share that is done."""
    outcomes: dict[int, Outcome] = {
        i: settled_greeks(model, payoff.value)
        for i, (payoff, _) in enumerate(contracts)
        if isinstance(payoff, Settled)
    }
    live = [i for i in range(len(contracts)) if i not in outcomes]
    groups = [[live[k] for k in group] for group in in_groups([contracts[i] for i in live])]
    sampler = replace(sampler, is_quiet=True)
    while groups:
        group = groups.pop()

        def report(share: float, done: int = len(outcomes), size: int = len(group)) -> None:
            progress((done + share * size) / len(contracts))

        try:
            results = _of_group(model, [contracts[i] for i in group], sampler, report)
        except ValueError as error:
            if len(group) > 1:  # one of them may be to blame
                groups += [[i] for i in group]
                continue
            results = [error]
        outcomes.update(zip(group, results, strict=True))
    return [outcomes[i] for i in range(len(contracts))]


def _of_group(
    model: Model, contracts: list[Contract], sampler: Sampler, progress: Callable[[float], None]
) -> list[Outcome]:
    if (spot := min(asset.spot for asset in assets_of(model))) <= 0:
        raise ValueError(
            f"greeks are to Black's volatilities, which need a positive spot, got {spot:g}; use "
            "sensitivities"
        )
    paid, (first, first_maturity) = list(contracts), contracts[0]
    if first.is_exercisable:  # and so alone
        exercised, sampler = with_rule(model, first, first_maturity, sampler)
        paid = [(exercised, first_maturity)]
    outputs = outputs_for(*(payoff for payoff, _ in paid))
    times, columns = _times_and_columns(model, paid, outputs)
    sampler.check_size(model, times)
    vix_ends = [
        times[own[-1]] + VIX_WINDOW for own, c in zip(columns, paid, strict=True) if c[0].needs_vix
    ]
    bounds = _PILOT_PATHS_ALONE if len(paid) == 1 else _PILOT_PATHS_SHARED
    apart = sampler.apart(int(np.clip(sampler.n_paths // 8, *bounds)))
    variants, pilot = Variants(model), _pilot(model, np.union1d(times, vix_ends), outputs, apart)

    plans: dict[int, Plan] = {}
    outcomes: dict[int, Outcome] = {}
    for i, ((contract, _), (payoff, _)) in enumerate(zip(contracts, paid, strict=True)):
        try:
            plans[i] = Plan(variants, contract, payoff, times, columns[i], pilot)
        except ValueError as error:
            outcomes[i] = error
    del pilot
    estimates = _means(variants, [*plans.values()], times, outputs, sampler, progress)
    for (i, plan), means in zip(plans.items(), estimates, strict=True):
        try:
            outcomes[i] = _finished(plan.greeks(means.checked()), model, contracts[i], sampler)
        except ValueError as error:
            outcomes[i] = error
    return [outcomes[i] for i in range(len(contracts))]


def _times_and_columns(
    model: Model, contracts: list[Contract], outputs: Outputs
) -> tuple[FloatArray, list[IntArray]]:
    """The times to simulate, and those of them that each contract reads."""
    if len(contracts) == 1:  # as `price` has them
        read = [times := monitoring_times(model, *contracts[0])]
    else:
        times, watched = shared_times(model, contracts, outputs.volatility)
        read = [times[columns_of(times, watched, *each)] for each in contracts]
    times = _with_events(model, times)
    return times, [np.searchsorted(times, own) for own in read]


def _with_events(model: Model, times: FloatArray) -> FloatArray:
    """Add both sides of each event, so that its jump can be told from the other returns."""
    return np.union1d(
        times, [t for e in model.events if e.time <= times[-1] for t in (e.just_before, e.time)]
    )


def _pilot(model: Model, times: FloatArray, outputs: Outputs, sampler: Sampler) -> Pilot:
    times = _with_events(model, times)
    drawn = split(model, sampler.collect(model, times, outputs))
    assets, variances = [], []
    for member, paths in zip(assets_of(model), drawn, strict=True):
        assets.append(AssetPaths.of(member, paths))
        relative = paths.price / np.asarray(paths.forward)
        variances.append(Variances.measure(times, relative, assets[-1].logs, member.events))
    return Pilot(times, assets, variances)


def _means(
    variants: Variants,
    plans: list[Plan],
    times: FloatArray,
    outputs: Outputs,
    sampler: Sampler,
    progress: Callable[[float], None],
) -> list[Estimate]:
    """The means of each plan's columns, without the bias of the time grid."""
    if not plans:
        return []
    ends = np.cumsum([plan.n_columns for plan in plans])
    spans = [slice(end - plan.n_columns, end) for plan, end in zip(plans, ends, strict=True)]
    n_points = min(_POINTS_PER_CONTRACT * len(plans), _MOST_POINTS) // len(
        assets_of(variants.model)
    )
    block_size = n_points // max(len(times), *(plan.n_columns for plan in plans))
    n_runs, done = 1 + (variants.model.stepping.refinement > 1), 0.0
    ranges = [AmountRange() for _ in plans]

    def run(refine: int, seed: int) -> Estimate:
        nonlocal done
        sums, counts = np.zeros((sampler.n_scrambles, ends[-1])), np.zeros((sampler.n_scrambles, 1))
        for block in variants.blocks(
            replace(sampler, seed=seed), times, outputs, refine, block_size
        ):
            np.add.at(counts, block.scrambles, block.batch_size)
            for plan, span, paid in zip(plans, spans, ranges, strict=True):
                values = plan.columns(block, is_alone=len(plans) == 1)
                paid.watch(values[:1].T)
                with np.errstate(invalid="ignore"):
                    np.add.at(sums[:, span], block.scrambles, block.sums(values))
                done += values.shape[1] / len(plans)
                progress(min(done / (n_runs * sampler.n_paths), 1.0))
        means, unknown = sums / counts, np.full(ends[-1], np.nan)
        return Estimate(means.mean(axis=0), unknown, unknown, means)

    every = without_grid_bias(variants.model, run, sampler.seed)
    estimates = [Estimate(*(array[..., span] for array in every)) for span in spans]
    for estimate, paid in zip(estimates, ranges, strict=True):
        estimate.mean[:1] = paid.confine(estimate._replace(mean=estimate.mean[:1])).mean
    return estimates


def _finished(greeks: Greeks, model: Model, contract: Contract, sampler: Sampler) -> Greeks:
    if not greeks.reads_vix:
        return greeks
    theta, stderr = vix_theta(model, *contract, sampler)
    return replace(greeks, theta=theta, theta_stderr=stderr)
