"""A sympy formula as a vectorised numpy function with its gradient."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray
from sigalg.algebra import Element
from sigalg.algebra.scalars import Expr, as_scalar
from sigalg.calculus.polynomials import HIGHEST_POWER, Polynomial, Variables, powers, unit
from sigalg.compiler.tables import MonomialTable


class CompiledFormula:
    """A formula in coefficients and further arguments. Build one with `compile_formula`.

    The large sums in a formula are polynomials in the coefficients, and become tables of
    monomials. Only what joins them (a quotient, a root, a case distinction) becomes code.
    """

    def __init__(
        self,
        formulas: Sequence[Expr],
        shape: tuple[int, ...],
        symbols: Sequence[Expr],
        arguments: Sequence[Expr],
    ) -> None:
        self._definition = formulas, shape, symbols, arguments
        self._shape, self.symbols, self.arguments = shape, tuple(symbols), tuple(arguments)
        self._moving = set(symbols)
        self._sums: dict[Expr, Expr] = {}
        joints = [self._without_sums(formula) for formula in formulas]
        sums = list(self._sums.values())

        variables = Variables()
        for symbol in symbols:
            variables.monomial("factor", symbol)
        values = [variables.from_expression(expression) for expression in self._sums]
        derivatives = [d for value in values for d in _gradient(value, len(symbols))]
        self._values, self._derivatives = _tabulated(values), _tabulated(derivatives)
        self._factors = _as_code(variables.labels[len(symbols) :], arguments)
        self._joints = _as_code(joints, [*sums, *arguments])
        self._links = [
            (row, column)
            for row, joint in enumerate(joints)
            for column, placeholder in enumerate(sums)
            if joint.has(placeholder)
        ]
        slopes = [joints[row].diff(sums[column]) for row, column in self._links]
        self._slopes = _as_code(slopes, [*sums, *arguments])

    def __reduce__(self) -> tuple[Any, ...]:
        return CompiledFormula, self._definition

    def __call__(self, coef: ArrayLike = (), *arguments: ArrayLike) -> FloatArray:
        """Evaluate. `coef` of shape (..., n_symbols) broadcasts with the arguments to (...)."""
        batch, points, others = self._read(coef, arguments)
        values = self._joints([*self._values(points), *others], points.shape[1])
        return values.T.reshape((*batch, *self._shape))[()]

    def gradient(self, coef: ArrayLike, *arguments: ArrayLike) -> FloatArray:
        """Return the derivatives in the coefficients, along a last axis of length n_symbols."""
        batch, points, others = self._read(coef, arguments)
        n_symbols, n_points = len(self.symbols), points.shape[1]
        slopes = self._slopes([*self._values(points), *others], n_points)
        inner = self._derivatives(points).reshape(len(self._sums), n_symbols, n_points)
        gradient = np.zeros((n_points, int(np.prod(self._shape)), n_symbols))
        for slope, (row, column) in zip(slopes, self._links, strict=True):
            # A case that does not apply has slope zero, and may hold anything.
            gradient[:, row] += np.where(slope == 0, 0, slope * inner[column]).T
        return gradient.reshape((*batch, *self._shape, n_symbols))

    def _without_sums(self, expression: Expr) -> Expr:
        """Put a placeholder for each largest polynomial in the coefficients."""
        if expression.free_symbols.isdisjoint(self._moving):
            return expression
        if isinstance(expression, sp.Expr) and all(
            map(self._is_monomial, sp.Add.make_args(expression))
        ):
            return self._sums.setdefault(expression, sp.Dummy(real=True))
        if expression.is_Add:
            # The polynomial part of a mixed sum still makes one table.
            plain = sp.Add(*filter(self._is_monomial, expression.args))
            others = (term for term in expression.args if not self._is_monomial(term))
            return sp.Add(*map(self._without_sums, [plain, *others]))
        return expression.func(*map(self._without_sums, expression.args))

    def _is_monomial(self, term: Expr) -> bool:
        return all(
            _is_small_power(factor) or factor.free_symbols.isdisjoint(self._moving)
            for factor in sp.Mul.make_args(term)
        )

    def _read(
        self, coef: ArrayLike, arguments: Sequence[ArrayLike]
    ) -> tuple[tuple[int, ...], FloatArray, list[FloatArray]]:
        """Return the broadcast shape, the tables' variables by row, and the flat arguments."""
        array = np.asarray(coef, dtype=float)
        if array.shape[-1:] != (len(self.symbols),):
            raise ValueError(
                f"the last axis of coef must have one entry per symbol, {len(self.symbols)}, got "
                f"the shape {array.shape}; for a model with slices pass model.coef.ravel()"
            )
        if len(arguments) != len(self.arguments):
            raise ValueError(
                f"after coef come the values of {list(self.arguments)}, got {len(arguments)} values"
            )
        others = [np.asarray(argument, dtype=float) for argument in arguments]
        batch = np.broadcast_shapes(array.shape[:-1], *(other.shape for other in others))
        n_points = int(np.prod(batch))
        others = [np.broadcast_to(other, batch).ravel() for other in others]
        array = np.broadcast_to(array, (*batch, len(self.symbols)))
        rows = array.reshape(n_points, len(self.symbols)).T
        return batch, np.concatenate([rows, self._factors(others, n_points)]), others


def compile_formula(
    formula: Any, symbols: Iterable[Expr] = (), arguments: Iterable[Expr] | Expr = ()
) -> CompiledFormula:
    """Compile a formula to ``f(coef, *arguments)`` and ``f.gradient(coef, *arguments)``.

    Parameters
    ----------
    formula : sympy expression, or a list, a matrix or an element of them
        A list or a matrix adds its axes to the result; an element adds one, for its `terms`.
    symbols : sequence of sympy symbols
        The coefficients, such as ``model.symbols``. The gradient is in these.
    arguments : sequence of sympy symbols
        Every other symbol of the formula, such as time and parameters of the process.
    """
    array = np.array(
        list(formula.terms.values()) if isinstance(formula, Element) else formula, object
    )
    formulas = [as_scalar("formula", entry) for entry in array.flat]
    coefficients = list(symbols)
    others = [arguments] if isinstance(arguments, sp.Basic) else list(arguments)
    inputs = [*coefficients, *others]
    if not all(isinstance(s, sp.Symbol) for s in inputs) or len(set(inputs)) < len(inputs):
        raise ValueError(f"symbols and arguments must be distinct sympy symbols, got {inputs}")
    if missing := {s for entry in formulas for s in entry.free_symbols} - set(inputs):
        raise ValueError(
            f"the formula also holds {', '.join(sorted(map(str, missing)))}; list them in "
            "arguments, or give them values with subs"
        )
    if unknown := {f for entry in formulas for f in entry.atoms(sp.core.function.AppliedUndef)}:
        raise ValueError(f"the formula holds the undefined function {unknown.pop()}; replace it")
    return CompiledFormula(formulas, array.shape, coefficients, others)


def _is_small_power(factor: Expr) -> bool:
    base, exponent = factor.as_base_exp()
    return bool(base.is_Symbol and exponent.is_Integer and 0 < exponent <= HIGHEST_POWER)


def _gradient(polynomial: Polynomial, n_variables: int) -> list[Polynomial]:
    gradient: list[Polynomial] = [{} for _ in range(n_variables)]
    for monomial, value in polynomial.items():
        for i, exponent in powers(monomial):
            if i < n_variables:
                gradient[i][monomial - unit(i)] = exponent * value
    return gradient


def _tabulated(polynomials: list[Polynomial]) -> Callable[[FloatArray], FloatArray]:
    table = MonomialTable(monomial for polynomial in polynomials for monomial in polynomial)
    matrix = table.matrix(polynomials)
    return lambda points: table.combine(matrix, points)


def _as_code(
    expressions: Sequence[Expr], inputs: Sequence[Expr]
) -> Callable[[Sequence[FloatArray], int], FloatArray]:
    """Return a function from the inputs and the number of points to (n_expressions, n_points)."""
    # lambdify writes names into source code, so it sees none of the user's.
    names = {symbol: sp.Symbol(f"_{i}") for i, symbol in enumerate(inputs)}
    renamed = [expression.xreplace(names) for expression in expressions]
    code = sp.lambdify(
        [list(names.values())], renamed, ["scipy", "numpy"], cse=True, docstring_limit=0
    )

    def evaluate(values: Sequence[FloatArray], n_points: int) -> FloatArray:
        result = np.empty((len(expressions), n_points))
        for row, value in zip(result, code(values), strict=True):
            row[:] = value
        return result

    return evaluate
