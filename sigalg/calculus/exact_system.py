"""A moment system solved in closed form."""

from collections import defaultdict
from collections.abc import Sequence
from graphlib import TopologicalSorter

import sympy as sp

from sigalg.algebra.limits import check_size
from sigalg.algebra.scalars import Expr, multiply_out, without_floats
from sigalg.calculus.laplace import Laplace
from sigalg.calculus.polynomials import ONE, Polynomial, add_product, pruned
from sigalg.calculus.system import REMEDY, Channel, MomentSystem

Block = list[list[Polynomial]]


# Building a sympy term, in the units of the size limit.
_COST_OF_A_TERM = 50
_LARGEST_BLOCK = 20


class NoClosedFormError(ValueError):
    """The moments of a process are known as numbers only."""

    def __str__(self) -> str:
        return (
            f"this expectation has no useful closed form, for {self.args[0]}; give numbers for the "
            "time, the parameters of the process and the coefficients of the model"
        )


class ExactSystem:
    """Solves state by state, each after those that its derivative reads.

    In Lyndon coordinates the system is triangular unless the coordinates of the process feed one
    another; the states that do are solved together, from their eigenvalues.
    """

    def __init__(self, system: MomentSystem, channels: Sequence[Channel], *, rounded: bool) -> None:
        self._system, self._channels = system, channels
        self.variables = system.generator.variables
        self._laplace = Laplace(self.variables, rounded=rounded)
        self._rounded = rounded
        self._work = 0
        labels = system.components.tolist()
        members: dict[int, list[int]] = defaultdict(list)
        needs: dict[int, set[int]] = defaultdict(set)
        for row, label in enumerate(labels):
            members[label].append(row)
            needs[label].update(labels[system.columns[e]] for e in self._entries(row))
            needs[label].discard(label)
        self._groups = [members[label] for label in TopologicalSorter(needs).static_order()]

    def transforms(
        self, coef: Sequence[Polynomial], start: Sequence[Polynomial]
    ) -> list[Polynomial]:
        """Return the Laplace transform of each state, from its value at the start of a slice."""
        system = self._system
        weights = self._weights(coef)
        solved: list[Polynomial] = [{} for _ in system.states]
        for group in self._groups:
            position = {row: i for i, row in enumerate(group)}
            block: Block = [[{} for _ in group] for _ in group]
            forcings = []
            for row, block_row in zip(group, block, strict=True):
                forcing = dict(start[row])
                for e in self._entries(row):
                    column, weight = system.columns[e], weights[system.weights[e]]
                    if column in position:
                        target, source = block_row[position[column]], {ONE: 1}
                    elif source := solved[column]:
                        target = forcing
                    else:
                        continue
                    self._work += len(weight) * len(source)
                    add_product(target, weight, source, system.values[e], system.factors[e])
                self._check_work()
                forcings.append(pruned(forcing))
            if any(forcings):
                for row, transform in zip(group, self._solve(block, forcings), strict=True):
                    solved[row] = transform
        return solved

    def value(self, transform: Polynomial, t: Expr) -> Polynomial:
        """Return a state's value a time `t` after the start of the slice."""
        value = self._laplace.invert(transform, without_floats(t))
        self._work += len(transform) + 4 * len(value)
        self._check_work()
        return value

    def to_expression(self, polynomial: Polynomial) -> Expr:
        """Return a solution as a sum of products, real and in floats where its inputs were."""
        check_size(_COST_OF_A_TERM * len(polynomial), "writing out this formula", REMEDY)
        if self._rounded:
            polynomial = {
                m: int(c) if c == int(c) and abs(c) < 1e6 else float(c)
                for m, c in polynomial.items()
            }
        expression = self.variables.to_expression(polynomial)
        factors = [self.variables.labels[i] for i in self.variables.indices("factor")]
        if any(f.is_Pow and f.base.is_Add and not f.exp.is_Integer for f in factors):
            # The square of such a root is a sum.
            expression = multiply_out(expression)
        if any(factor.has(sp.I) for factor in factors):
            expression = multiply_out(expression.replace(sp.exp, _with_sine_and_cosine))
            if self._rounded:
                # What is left of the imaginary part is rounding error.
                expression = expression.subs(sp.I, 0)
        if self._rounded and any(not factor.is_Symbol for factor in factors):
            expression = expression.replace(
                lambda e: isinstance(e, sp.exp | sp.sin | sp.cos),
                lambda e: e.func(sp.nfloat(e.args[0])),
            )
        return expression

    def _entries(self, row: int) -> range:
        return range(self._system.starts[row], self._system.starts[row + 1])

    def _check_work(self) -> None:
        check_size(self._work / 2, "this formula", f"{REMEDY}, give numbers for symbols")

    def _weights(self, coef: Sequence[Polynomial]) -> list[Polynomial]:
        system = self._system
        weights: list[Polynomial] = [{ONE: 1}, *({} for _ in range(system.n_weights - 1))]
        for (letter, letters), coefficient in zip(self._channels, coef, strict=True):
            for monomial, value in system.generator.word(letters).items():
                add_product(weights[system.loadings[letter, monomial]], coefficient, {ONE: value})
        for target, left, right, value, factor in system.squares:
            add_product(weights[target], weights[left], weights[right], value, factor)
        return [pruned(weight) for weight in weights]

    def _solve(self, block: Block, forcings: list[Polynomial]) -> list[Polynomial]:
        """Apply the inverse of (s - block) by Putzer's formula, which needs only eigenvalues."""
        rates = block[0] if len(block) == 1 else self._eigenvalues(block)
        solutions: list[Polynomial] = [{} for _ in block]
        poles = ONE
        for done, rate in enumerate(rates, 1):
            poles += self._laplace.pole(rate)
            for solution, forcing in zip(solutions, forcings, strict=True):
                add_product(solution, {poles: 1}, forcing)
            if done < len(rates):
                forcings = [
                    self._shifted_row(row, rate, forcings, i) for i, row in enumerate(block)
                ]
        return solutions

    def _shifted_row(
        self, row: list[Polynomial], rate: Polynomial, vector: list[Polynomial], i: int
    ) -> Polynomial:
        """Return entry i of (block - rate) @ vector."""
        result: Polynomial = {}
        add_product(result, rate, vector[i], -1)
        for entry, component in zip(row, vector, strict=True):
            self._work += len(entry) * len(component)
            add_product(result, entry, component)
        self._check_work()
        return pruned(result)

    def _eigenvalues(self, block: Block) -> list[Polynomial]:
        if len(block) > _LARGEST_BLOCK:
            raise NoClosedFormError(f"{len(block)} moments of the process feed one another")
        rows = [[self.variables.to_expression(entry) for entry in row] for row in block]
        roots = []
        for factor, multiplicity in sp.Matrix(rows).charpoly(sp.Dummy("s")).factor_list()[1]:
            if factor.degree() > 2:
                raise NoClosedFormError(
                    f"the rates of the process solve an equation of degree {factor.degree()}"
                )
            roots += sp.roots(factor, multiple=True) * multiplicity
        return [self.variables.from_expression(multiply_out(root)) for root in roots]


def _with_sine_and_cosine(exponent: Expr) -> Expr:
    expanded = multiply_out(exponent)
    angle = expanded.coeff(sp.I)
    return sp.exp(expanded.subs(sp.I, 0)) * (sp.cos(angle) + sp.I * sp.sin(angle))
