"""The kernel of a log price whose volatility is a polynomial in Gaussian factors.

The driver B moves only the first of the polynomial's variables, s. A step evaluates the
polynomial once, halfway along that move, and smooths it over the variance ε that the midpoint
lacks. With p the result and q its slope in s, the log price gains

    p ΔB - q Cov(s, ΔB) - (p² + ε q²) h / 2.

The first two terms have mean zero exactly, and the scheme is of weak order two. Unlike the
trapezoid rule it never reads the polynomial farther out than the factors go, which at a high
degree makes its bias several times smaller.
"""

from typing import Any, NamedTuple

import numpy as np

from sigalg._typing import FloatArray, IntArray
from sigalg.signatures.lanes import LANES, multiply_add, scale, store, vectors_of
from sigalg.signatures.runtime import inline, kernel

load, splat = vectors_of(LANES)


class Terms(NamedTuple):
    """The monomials: s**k times each of the first `counts[k]` monomials in the other variables.

    Monomial j of those is monomial `parents[j, 0]` times variable `parents[j, 1]`.
    """

    counts: IntArray
    parents: IntArray


class Legs(NamedTuple):
    """The steps, and their shortened copies, in the order in which they are taken.

    `moves[parity, leg]` maps (coordinates, 1, normals) to the coordinates at the leg's end and
    then to the variables at its middle. `slice` is -1 where the price stands still, `output` is
    -1 where nothing is read, and a leg that is not `kept` is undone.
    """

    moves: FloatArray
    root_length: FloatArray
    push: FloatArray  # how far the driver's normal moves s
    step: IntArray
    slice: IntArray
    output: IntArray
    kept: IntArray


@inline
def _add(left: Any, right: Any, number: Any) -> Any:
    return multiply_add(splat(number(1)), left, right)


@inline
def _smooth(terms: Terms, coef: Any, blur: Any, out: Any) -> None:
    """Write the coefficients of x -> E[p(x + noise)], where s has noise of the variance `blur`.

    That is exp(blur ∂²/2) p, so s**(k + 2 m) adds (blur / 2)**m (k + 2 m)! / (k! m!) to s**k.
    """
    counts, first = terms.counts, 0
    for k in range(len(counts)):
        for j in range(counts[k]):
            out[first + j] = coef[first + j]
        source, weight = first, 1.0
        for high in range(k + 2, len(counts), 2):
            source += counts[high - 2] + counts[high - 1]
            weight *= blur * high * (high - 1) / (high - k)
            for j in range(counts[high]):
                out[first + j] += weight * coef[source + j]
        first += counts[k]


@inline
def _evaluate(terms: Terms, coef: Any, rows: Any, first: int, others: int) -> Any:
    """The polynomial and its slope in s, by Horner's rule, at the variables from row `first` on."""
    zero = splat(rows.dtype.type(0))
    for j in range(1, len(terms.parents)):
        parent, factor = others + terms.parents[j, 0], first + terms.parents[j, 1]
        store(rows, others + j, multiply_add(load(rows, parent), load(rows, factor), zero))
    p, q, term = zero, zero, len(coef)
    for k in range(len(terms.counts) - 1, -1, -1):
        count = terms.counts[np.uintp(k)]
        term -= count
        q = multiply_add(q, load(rows, first), p)
        p = multiply_add(p, load(rows, first), splat(coef[np.uintp(term)]))
        for j in range(1, count):
            p = multiply_add(splat(coef[np.uintp(term + j)]), load(rows, others + j), p)
    return p, q


@inline
def _add_slopes(
    terms: Terms, rows: Any, first: int, others: int, blur: Any, by: Any, source: Any, target: Any
) -> None:
    """Add a step's slope in each coefficient, given `by` how much p and q move the log price.

    `source` and `target` are (array, first row, stride): the sums so far, and the new ones.
    """
    number = rows.dtype.type
    zero, (by_p, by_q) = splat(number(0)), by
    (old, old_row, old_stride), (new, new_row, new_stride) = source, target
    s, power, slope = load(rows, first), splat(number(1)), zero
    for k in range(len(terms.counts)):
        weight = multiply_add(by_p, power, multiply_add(by_q, slope, zero))
        for j in range(terms.counts[k]):
            store(new, new_row, multiply_add(weight, load(rows, others + j), load(old, old_row)))
            old_row, new_row = old_row + old_stride, new_row + new_stride
        # Smoothed powers follow Hermite's recursion, with the sign changed.
        power, slope = multiply_add(s, power, scale(blur, slope)), scale(number(k + 1), power)


@inline
def _move(move: Any, rows: Any, target: int) -> None:
    """Multiply the first rows by the matrix `move`, into the rows from `target` on."""
    for i in range(move.shape[0]):
        value = scale(move[i, 0], load(rows, 0))
        for j in range(1, move.shape[1]):
            value = multiply_add(splat(move[i, j]), load(rows, j), value)
        store(rows, target + i, value)


def count_rows(terms: Terms, legs: Legs) -> int:
    """The rows of scratch that `walk` takes."""
    n_moved, n_inputs = legs.moves.shape[2:]
    return int(n_inputs + n_moved + len(terms.parents) + 1 + terms.counts.sum())


@kernel
def walk(
    terms: Terms,
    legs: Legs,
    coef: FloatArray,
    n_coordinates: int,
    normals: FloatArray,
    smoothed: FloatArray,
    rows: FloatArray,
    out: FloatArray,
    slopes: FloatArray,
) -> None:
    """Fill `out` (n_blocks, n_times, n_columns, LANES) with the log price.

    If it has more columns, they get the polynomial and the coordinates. `slopes`, unless empty,
    gets the log price's derivatives, (slices walked * n_terms * n_blocks, LANES). `smoothed`,
    (n_legs, n_terms), and `rows` are scratch.
    """
    number = rows.dtype.type
    zero, one = splat(number(0)), splat(number(1))
    n_blocks, n_legs, n_terms = len(normals), len(legs.step), coef.shape[1]
    n_moved, n_inputs = legs.moves.shape[2:]
    n_noises = n_inputs - n_coordinates - 1
    # After a move's inputs (coordinates, 1, normals), `rows` holds, from these rows on:
    end = n_inputs  # the coordinates at the leg's end
    middle = end + n_coordinates  # the variables at its middle
    others = end + n_moved  # the monomials without s
    zeros = others + len(terms.parents)  # one row of zeros
    sums = zeros + 1  # the slopes, so far in this slice
    store(rows, n_coordinates, one)
    store(rows, others, one)
    store(rows, zeros, zero)
    for leg in range(n_legs):
        if legs.slice[leg] >= 0:
            _smooth(terms, coef[legs.slice[leg]], 0.25 * legs.push[leg] ** 2, smoothed[leg])

    for block in range(n_blocks):
        for i in range(n_coordinates):
            store(rows, i, zero)
        settled, n_slopes = zero, 0  # the log price at the last node, and the slopes given
        for leg in range(n_legs):
            first = block * normals.shape[1] + legs.step[leg] * n_noises
            for i in range(n_noises):
                store(rows, n_coordinates + 1 + i, load(normals, first + i))
            _move(legs.moves[(block + legs.step[leg]) % 2, leg], rows, end)

            piece, log_price = legs.slice[leg], settled
            if piece >= 0:
                root, push = legs.root_length[leg], legs.push[leg]
                blur, half_length = number(0.25) * push * push, number(0.5) * root * root
                p, q = _evaluate(terms, smoothed[leg], rows, middle, others)
                # The gain is by_p p + by_q q, and the drags are the parts of those due to h / 2.
                drag_p, drag_q = scale(-half_length, p), scale(-half_length * blur, q)
                by_p = multiply_add(splat(root), load(normals, first), drag_p)
                by_q = _add(splat(number(-0.5) * root * push), drag_q, number)
                log_price = multiply_add(by_p, p, multiply_add(by_q, q, settled))
                if len(slopes):
                    # The drags are quadratic terms of the gain, so they count twice in its slope.
                    by = _add(by_p, drag_p, number), _add(by_q, drag_q, number)
                    source = target = rows, sums, 1
                    if leg == 0 or legs.slice[leg - 1] != piece:
                        source = rows, zeros, 0
                    if leg + 1 == n_legs or legs.slice[leg + 1] != piece:
                        target = slopes, n_slopes * n_blocks + block, n_blocks
                        n_slopes += n_terms
                    _add_slopes(terms, rows, middle, others, blur, by, source, target)

            if legs.output[leg] >= 0:
                column = (block * out.shape[1] + legs.output[leg]) * out.shape[2]
                store(out, column, log_price)
                if out.shape[2] > 1:
                    level, _ = _evaluate(terms, coef[piece], rows, end, others)
                    store(out, column + 1, level)
                    for i in range(n_coordinates):
                        store(out, column + 2 + i, load(rows, end + i))
            if legs.kept[leg]:
                settled = log_price
                for i in range(n_coordinates):
                    store(rows, i, load(rows, end + i))
