"""Exact formulas from cold caches, and shuffles beside RoughPy's."""

import re
import time
from importlib.util import find_spec

import numpy as np
import sympy as sp

from benchmarks.common import isolated, show, timed
from sigalg import SigModel, get_process
from sigalg.algebra import Element, TooLargeError, words_up_to
from sigalg.compiler import compile_formula

rho, t = sp.symbols("rho t")

# The model's order, what is derived, and the seconds allowed.
DERIVATIONS = {
    "variance, order 3": (3, lambda model: model.variance(t), 0.1),
    "fourth central moment, order 3": (3, lambda model: model.central_moment(4, t), 5),
    "all P_J with |J| <= 4, order 3": (
        3,
        lambda model: sp.Tuple(*(model.expected_signature(J, t) for J in words_up_to(2, 4))),
        15,
    ),
    "variance, order 5": (5, lambda model: model.variance(t), 5),
}


def derive(name: str) -> float:
    """Time one derivation with symbolic coefficients, correlation and time."""
    order, formula, _ = DERIVATIONS[name]
    process = get_process("brownian", correlation=rho)
    return timed(lambda: formula(SigModel(process, order)))[0]


def refusal() -> float:
    model = SigModel(get_process("brownian", correlation=rho), 5)
    start = time.perf_counter()
    try:
        model.central_moment(8, t)
    except TooLargeError:
        return time.perf_counter() - start
    raise AssertionError("the eighth moment at order 5 was not refused")


def shuffle_in_sigalg(level: int) -> tuple[float, int]:
    """Shuffle two elements with a symbol for each word; return seconds and the number of terms."""
    words = words_up_to(3, level)
    left, right = (
        Element(dict(zip(words, sp.symbols(f"{stem}:{len(words)}"), strict=True))) for stem in "xy"
    )
    seconds, product = timed(lambda: left.shuffle(right))
    return seconds, sum(len(sp.Add.make_args(c)) for c in product.terms.values())


def shuffle_in_roughpy(level: int) -> tuple[float, int]:
    import roughpy as rp

    context = rp.get_context(width=3, depth=2 * level, coeffs=rp.RationalPoly)
    indices = range(len(words_up_to(3, level)))
    left, right = (
        rp.ShuffleTensor([1 * rp.Monomial(f"{stem}{i}") for i in indices], ctx=context)
        for stem in "xy"
    )
    seconds, product = timed(lambda: left * right)
    return seconds, len(re.findall(r"\(x\d+ y\d+\)", str(product)))


def compiled_moment() -> None:
    model = SigModel(get_process("brownian", correlation=rho), 3)
    formula = model.central_moment(4, t)
    seconds, compiled = timed(lambda: compile_formula(formula, model.symbols, [t, rho]))
    show(f"compile the fourth moment ({len(formula.args):,} terms)", f"{seconds:.2f} s")
    coef = np.random.default_rng(0).normal(size=(10_000, 13))
    value, _ = timed(lambda: compiled(coef, 1.0, -0.5), repeat=3)
    gradient, _ = timed(lambda: compiled.gradient(coef, 1.0, -0.5), repeat=3)
    show("evaluate it at 10,000 points", f"{value:.2f} s, gradient {gradient:.2f} s")


def main() -> None:
    for name, (_, _, allowed) in DERIVATIONS.items():
        seconds, megabytes = isolated(derive, name)
        met = seconds <= allowed and megabytes <= 1000
        show(name, f"{seconds:.2f} s, {megabytes:.0f} MB", f"<= {allowed} s, 1 GB", met)
    show("refuse the eighth moment at order 5", f"{isolated(refusal)[0]:.3f} s")
    compiled_moment()
    for level in (2, 3):
        (seconds, n_terms), _ = isolated(shuffle_in_sigalg, level)
        measured = f"{seconds:.3f} s"
        if find_spec("roughpy"):
            (peer_seconds, peer_terms), _ = isolated(shuffle_in_roughpy, level)
            if peer_terms != n_terms:
                raise AssertionError(f"RoughPy finds {peer_terms} terms, sigalg {n_terms}")
            measured += f", RoughPy {peer_seconds:.3f} s"
        show(f"polynomial shuffle, level {level} ({n_terms:,} terms)", measured)


if __name__ == "__main__":
    main()
