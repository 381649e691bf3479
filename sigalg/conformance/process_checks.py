"""The contract of a process."""

import json
from itertools import combinations

import numpy as np
import sympy as sp

from sigalg._typing import FloatArray
from sigalg.algebra import Word, word, words_up_to
from sigalg.conformance.verdict import copies, require, run_checks
from sigalg.models import SigModel
from sigalg.models.encoding import decode, encode
from sigalg.pricing.sampler import covariance_at
from sigalg.processes import Process
from sigalg.signatures import signature
from sigalg.simulation import simulate

_TIMES = np.linspace(0, 0.5, 65)
_N_PATHS = 2**13
# Five standard errors, and this share of a standard deviation for the bias of the time grid.
_TOLERANCE = 5 * np.sqrt(2 / _N_PATHS) + 0.02


def check_process(process: Process) -> None:
    """Check an instance with numeric parameters; raise AssertionError naming each failure.

    It must be rebuilt from `parameters()`, a model file, a pickle and a copy. Its covariance must
    stay positive semidefinite. A sampler must start at `initial`, use no randomness but its
    normals, and not look ahead. The means of the signature that come from the sampler, from
    simulating drift and covariance, and from `expected_signature` must all agree. The process
    need not be registered.
    """
    if not isinstance(process, Process) or process.free_symbols:
        raise ValueError(f"check_process takes a Process instance with numbers, got {process!r}")
    checks = [_has_a_name, _is_rebuilt_from_its_parameters, _pickles, _sources_agree]
    if process.has_formulas:
        checks.append(_covariance_is_semidefinite)
    if process.has_sampler:
        checks += [_sampler_is_a_function_of_past_normals, _drivers_have_no_drift]
    if process.is_polynomial and _has_own_expected_signature(process):
        checks.append(_expected_signature_follows_from_the_dynamics)
    run_checks(process, checks)


def _has_a_name(process: Process) -> None:
    require(process.name and process.name != Process.name, "set the class attribute `name`")


def _is_rebuilt_from_its_parameters(process: Process) -> None:
    stored = decode(json.loads(json.dumps(encode(process.parameters()))))
    rebuilt = type(process)(**stored)
    require(
        rebuilt == process and hash(rebuilt) == hash(process) and rebuilt.bounds == process.bounds,
        "parameters() must return the constructor's arguments, but they build another process",
    )


def _pickles(process: Process) -> None:
    require(all(copy == process for copy in copies(process)), "a copy differs from the original")


def _covariance_is_semidefinite(process: Process) -> None:
    start = np.array(process.initial, dtype=float)
    states = start + _simulated(process, [(i,) for i in range(1, process.dimension + 1)])
    covariance = covariance_at(process, states, process.dimension)
    require(np.isfinite(covariance).all(), "it is not finite on some paths; set bounds")
    eigenvalues = np.linalg.eigvalsh(covariance)
    require(
        eigenvalues.min() >= -1e-6 * eigenvalues.max(),
        f"it has the eigenvalue {eigenvalues.min():.3g} on some paths; correct it or set bounds",
    )


def _sampler_is_a_function_of_past_normals(process: Process) -> None:
    times, normals = np.array([0, 0.1, 0.15, 0.4, 0.5]), _normals(process, 7, 4)
    paths = np.asarray(process.sample(times, normals.copy()))
    shape = (7, 5, process.dimension)
    require(paths.shape == shape, f"it must return the shape {shape}, got {paths.shape}")
    start = np.array(process.initial, dtype=float)
    require(np.allclose(paths[:, 0], start), f"it must start at {start}, got {paths[0, 0]}")
    require(
        np.allclose(process.sample(times, normals[:3].copy()), paths[:3]),
        "the same normals must give the same path; draw no random numbers of your own",
    )
    normals[:, 2:] *= -1
    require(
        np.allclose(process.sample(times, normals)[:, :3], paths[:, :3]),
        "a point depends on the normals of later steps",
    )


def _drivers_have_no_drift(process: Process) -> None:
    try:
        process.check_driver(1)
    except ValueError:
        return
    letters = range(process.dimension + 1)
    paths = np.asarray(process.sample(_TIMES, _normals(process, _N_PATHS, len(_TIMES) - 1)))
    past = np.dstack([np.ones(paths.shape[:2]), paths - paths[:, :1]])[:, :-1]
    gains = np.einsum("pti,pt->pi", past, np.diff(paths[..., 0]))
    for i in letters:
        require(
            abs(gains[:, i].mean()) <= _TOLERANCE * gains[:, i].std() + 1e-12,
            "coordinate 1 drives the price, so it must be a martingale, but its sampler drifts",
        )


def _expected_signature_follows_from_the_dynamics(process: Process) -> None:
    for letters in words_up_to(process.n_letters, 3 if process.dimension < 4 else 2):
        given = float(process.expected_signature(word(*letters), 0.5))
        derived = float(Process.expected_signature(process, word(*letters), 0.5))
        require(
            np.isclose(given, derived, rtol=1e-6),
            f"it gives {given:.6g} for {letters}, but drift and covariance give {derived:.6g}",
        )


def _sources_agree(process: Process) -> None:
    require(process.has_formulas or process.has_sampler, "give drift and covariance, or `sample`")
    words = words_up_to(process.n_letters, 2)[1:]
    samples = {}
    if process.has_sampler:
        paths = process.sample(_TIMES, _normals(process, _N_PATHS, len(_TIMES) - 1))
        clock = np.broadcast_to(_TIMES, np.shape(paths)[:2])
        samples["the sampler"] = signature(np.dstack([clock, paths]), words)
    if process.has_formulas:
        samples["simulation"] = _simulated(process, words)
    means = {source: values.mean(axis=0) for source, values in samples.items()}
    if process.is_polynomial or _has_own_expected_signature(process):
        exact = [process.expected_signature(word(*letters), _TIMES[-1]) for letters in words]
        means["expected_signature"] = np.array(exact, dtype=float)
    spread = np.max([values.std(axis=0) for values in samples.values()], axis=0)
    for (first, left), (second, right) in combinations(means.items(), 2):
        gaps = np.abs(left - right) / (_TOLERANCE * spread + 0.01 * np.abs(right) + 1e-12)
        worst = int(np.argmax(gaps))
        require(
            gaps[worst] <= 1,
            f"the mean of the word {words[worst]} is {left[worst]:.4g} by {first} and "
            f"{right[worst]:.4g} by {second}",
        )


def _has_own_expected_signature(process: Process) -> bool:
    return type(process).expected_signature is not Process.expected_signature


def _normals(process: Process, n_paths: int, n_steps: int) -> FloatArray:
    return np.random.default_rng(0).standard_normal((n_paths, n_steps, process.n_noises))


def _simulated(process: Process, words: list[Word]) -> FloatArray:
    """The signature from drift and covariance alone, shape (n_paths, n_words)."""
    # A model needs a martingale to drive it, so one goes in front.
    driven = Process(
        [sp.Symbol("_driver"), *process.state],
        [0, *process.drift],
        sp.diag(1, process.covariance),
        [0, *process.initial],
    )
    driven.bounds = ((-np.inf, np.inf), *process.checked_bounds())
    elements = [word(*(letter + (letter > 0) for letter in letters)) for letters in words]
    batches = simulate(
        SigModel(driven, 1, [1.0]),
        _TIMES[-1:],
        n_paths=_N_PATHS,
        n_scrambles=1,
        steps=64,
        elements=elements,
    )
    return np.concatenate([batch.elements[:, 0] for batch in batches])
