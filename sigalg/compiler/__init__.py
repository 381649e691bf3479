"""From exact formulas to numpy functions."""

from sigalg.compiler.expectation_function import ExpectationFunction, compile_expectation
from sigalg.compiler.gram import gram_function

__all__ = ["ExpectationFunction", "compile_expectation", "gram_function"]
