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
def _evaluate(terms: Terms, coef: Any, rows: Any, first: int, others: int, blur: Any) -> Any:
    """The smoothed polynomial and its slope, at the variables in `rows` from `first` on."""
    number = rows.dtype.type
    zero = splat(number(0))
    for j in range(1, len(terms.parents)):
        parent, factor = others + terms.parents[j, 0], first + terms.parents[j, 1]
        store(rows, others + j, multiply_add(load(rows, parent), load(rows, factor), zero))
    s, power, slope = load(rows, first), splat(number(1)), zero
    p, q, term = zero, zero, 0
    for k in range(len(terms.counts)):
        weight = splat(coef[np.uintp(term)])
        for j in range(1, terms.counts[k]):
            weight = multiply_add(splat(coef[np.uintp(term + j)]), load(rows, others + j), weight)
        term += terms.counts[k]
        p, q = multiply_add(weight, power, p), multiply_add(weight, slope, q)
        # Smoothed powers follow Hermite's recursion, with the sign changed.
        power, slope = multiply_add(s, power, scale(blur, slope)), scale(number(k + 1), power)
    return p, q


@inline
def _add_slopes(
    terms: Terms, rows: Any, first: int, others: int, blur: Any, by_p: Any, by_q: Any
) -> None:
    """Add the step's slope in each coefficient to the last rows, given those in p and q."""
    number = rows.dtype.type
    zero, row = splat(number(0)), others + len(terms.parents)
    s, power, slope = load(rows, first), splat(number(1)), zero
    for k in range(len(terms.counts)):
        weight = multiply_add(by_p, power, multiply_add(by_q, slope, zero))
        for j in range(terms.counts[k]):
            store(rows, row + j, multiply_add(weight, load(rows, others + j), load(rows, row + j)))
        row += terms.counts[k]
        power, slope = multiply_add(s, power, scale(blur, slope)), scale(number(k + 1), power)


@kernel
def walk(
    terms: Terms,
    legs: Legs,
    coef: FloatArray,
    n_coordinates: int,
    normals: FloatArray,
    rows: FloatArray,
    out: FloatArray,
    slopes: FloatArray,
) -> None:
    """Fill `out` (n_blocks, n_times, n_columns, LANES) with the log price.

    If it has more columns, they get the polynomial and the coordinates. `slopes`, unless empty,
    gets the log price's derivatives, (slices walked * n_terms, n_blocks, LANES). `rows` is scratch.
    """
    number = rows.dtype.type
    zero, n_legs, n_terms = splat(number(0)), len(legs.step), coef.shape[1]
    n_moved, n_inputs = legs.moves.shape[2:]
    n_noises = n_inputs - n_coordinates - 1
    end, middle, others = n_inputs, n_inputs + n_coordinates, n_inputs + n_moved
    sums = others + len(terms.parents)
    for row in range(len(rows)):
        store(rows, row, zero)
    store(rows, n_coordinates, splat(number(1)))
    store(rows, others, splat(number(1)))
    for block in range(len(normals)):
        for i in range(n_coordinates):
            store(rows, i, zero)
        settled, n_slopes = zero, 0
        for leg in range(n_legs):
            first = block * normals.shape[1] + legs.step[leg] * n_noises
            for i in range(n_noises):
                store(rows, n_coordinates + 1 + i, load(normals, first + i))
            move = legs.moves[(block + legs.step[leg]) % 2, leg]
            for i in range(n_moved):
                value = scale(move[i, 0], load(rows, 0))
                for j in range(1, n_inputs):
                    value = multiply_add(splat(move[i, j]), load(rows, j), value)
                store(rows, end + i, value)

            piece, log_price = legs.slice[leg], settled
            if piece >= 0:
                root, push = legs.root_length[leg], legs.push[leg]
                blur, half_length = number(0.25) * push * push, number(0.5) * root * root
                p, q = _evaluate(terms, coef[piece], rows, middle, others, blur)
                drag_p, drag_q = scale(-half_length, p), scale(-half_length * blur, q)
                by_p = multiply_add(splat(root), load(normals, first), drag_p)
                by_q = _add(splat(number(-0.5) * root * push), drag_q, number)
                log_price = multiply_add(by_p, p, multiply_add(by_q, q, settled))
                if len(slopes):
                    by_p, by_q = _add(by_p, drag_p, number), _add(by_q, drag_q, number)
                    _add_slopes(terms, rows, middle, others, blur, by_p, by_q)
                    if leg + 1 == n_legs or legs.slice[leg + 1] != piece:
                        for j in range(n_terms):
                            store(
                                slopes, (n_slopes + j) * len(normals) + block, load(rows, sums + j)
                            )
                            store(rows, sums + j, zero)
                        n_slopes += n_terms

            if legs.output[leg] >= 0:
                target = (block * out.shape[1] + legs.output[leg]) * out.shape[2]
                store(out, target, log_price)
                if out.shape[2] > 1:
                    level, _ = _evaluate(terms, coef[piece], rows, end, others, number(0))
                    store(out, target + 1, level)
                    for i in range(n_coordinates):
                        store(out, target + 2 + i, load(rows, end + i))
            if legs.kept[leg]:
                settled = log_price
                for i in range(n_coordinates):
                    store(rows, i, load(rows, end + i))
