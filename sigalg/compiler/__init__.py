"""From exact formulas to numpy functions."""

import sys

from sigalg.calculus import float_system, generator, polynomials, system
from sigalg.compiler.expectation_function import ExpectationFunction, compile_expectation
from sigalg.compiler.formula import CompiledFormula, compile_formula
from sigalg.compiler.gram import gram_function

__all__ = [
    "CompiledFormula",
    "ExpectationFunction",
    "compile_expectation",
    "compile_formula",
    "gram_function",
]

# An `ExpectationFunction` that release 0.1 pickled looks for these modules here.
for _module in (float_system, generator, polynomials, system):
    sys.modules[_module.__name__.replace("calculus", "compiler")] = _module
