"""Which models have a transform, and how each is solved."""

from typing import Any

from sigalg.transforms.compiled import CompiledEquation
from sigalg.transforms.series import MOST_MONOMIALS, SeriesSolver
from sigalg.transforms.solver import Solver

# In letters. Longer words make the series useless at any degree that can be afforded.
_LONGEST_WORD = 3
# Rewriting a word in Lyndon words grows with the square of its number of anagrams.
_LONGEST_REWRITTEN = 9
_SERVED = (
    "the transform serves a SigVolModel whose volatility is a polynomial in one or two Gaussian "
    f"factors, is linear in any number of them, or holds words of up to {_LONGEST_WORD} letters on "
    "Brownian motion"
)


def check_kind(model: Any) -> None:
    """Refuse all but a volatility model without symbols."""
    if getattr(model, "kind", None) != "volatility":
        raise _refusal(f"a {type(model).__name__}")
    model.check_numeric()


def solver_for(model: Any) -> Solver:
    """Return the solver of a numeric model, or refuse it by name."""
    check_kind(model)
    process, longest = model.process, model.order - 1
    if not process.is_gaussian:
        raise _refusal(f"the process {process.name!r}, which is not Gaussian")
    if longest > _LONGEST_REWRITTEN and model.polynomial is None:
        raise _refusal(f"words of {longest} letters")
    equation = CompiledEquation(model)
    n_variables, degree = len(equation.variables), equation.powers.sum(axis=1).max()
    if equation.is_affine:
        return SeriesSolver(equation)
    if equation.has_gaussian_variables and n_variables <= 2:
        from sigalg.transforms.grid import GridSolver

        return GridSolver(equation)
    n_letters = (equation.powers @ [len(w) for w in equation.variables]).max()
    if n_letters > _LONGEST_WORD or any(process.drift):
        what = f"words of {longest} letters, in {n_variables} coordinates of the signature"
        if model.polynomial is not None:
            what = f"a polynomial of degree {degree} in {n_variables} factors"
        raise _refusal(f"{what} of the process {process.name!r}")
    if (solver := SeriesSolver(equation)).n_levels < 2:
        raise _refusal(
            f"{n_variables} coordinates of the signature, whose series would pass "
            f"{MOST_MONOMIALS:,} terms"
        )
    return solver


def has_transform(model: Any) -> bool:
    """Return whether the pricer "fourier" and `characteristic_function` serve this model.

    Examples
    --------
    >>> from sigalg import SigVolModel, get_process
    >>> has_transform(SigVolModel(get_process("brownian"), order=2, coef=[0.2, 0, 0, 0.1]))
    True
    """
    try:
        solver_for(model)
    except ValueError:
        return False
    return True


def _refusal(received: str) -> ValueError:
    return ValueError(f"{_SERVED}; got {received}. Use the pricer 'monte_carlo'")
