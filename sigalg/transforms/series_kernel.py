"""The product of two polynomials, for many frequencies at once."""

from sigalg._typing import IntArray
from sigalg.signatures.runtime import kernel
from sigalg.transforms.solver import ComplexArray


@kernel
def add_products(
    pairs: IntArray, left: ComplexArray, right: ComplexArray, out: ComplexArray
) -> None:
    """For each (i, j, k) in `pairs`, add row i of `left` times row j of `right` to row k."""
    for pair in range(len(pairs)):
        i, j, k = pairs[pair, 0], pairs[pair, 1], pairs[pair, 2]
        for column in range(out.shape[1]):
            out[k, column] += left[i, column] * right[j, column]
