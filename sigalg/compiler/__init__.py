"""From exact formulas to numpy functions."""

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
