"""The loop that advances the signatures of simulated paths, `LANES` at a time."""

from typing import Any

import numpy as np

from sigalg._typing import FloatArray, IntArray
from sigalg.signatures.lanes import LANES, multiply_add, scale, store, vectors_of
from sigalg.signatures.plan import Plan
from sigalg.signatures.runtime import inline, kernel

# The instructions of a tape, as rows (code, a, b, c) with one float argument each.
CLOCK = 0  # the move's letter a changes by the argument
INPUT = 1  # the move's letter a changes by the argument times input b
MOVE = 2  # run move a
READ = 3  # output c is the sum of terms a to b
CARRY = 4  # add the sum of terms a to b to the carry row
SAVE = 5
RESTORE = 6
DRIFT = 7  # the move's letter c changes by the sum of terms a to b
SQUARE = 8  # add to the carry row that sum squared, times the argument and input c unless c < 0

load, splat = vectors_of(LANES)


@inline
def _set_increment(state: FloatArray, row: int, reciprocals: FloatArray, increment: Any) -> None:
    store(state, row, increment)
    for r in range(1, len(reciprocals)):
        store(state, row + r, scale(reciprocals[r], increment))


@inline
def _run_updates(state: FloatArray, runs: Any, first: int, last: int) -> None:
    for i in range(np.uintp(first), np.uintp(last)):
        target, base, left, right = runs[i, 0], runs[i, 1], runs[i, 2], load(state, runs[i, 3])
        for k in range(runs[i, 4]):
            store(
                state, target + k, multiply_add(load(state, left + k), right, load(state, base + k))
            )


@kernel
def run_tape(
    plan: Plan,
    codes: IntArray,
    arguments: FloatArray,
    term_rows: IntArray,
    term_weights: FloatArray,
    first_block: int,
    inputs: FloatArray,
    state: FloatArray,
    out: FloatArray,
) -> None:
    """Run a tape on `inputs` (n_blocks, n_inputs, LANES) into `out` (n_blocks, n_outputs, LANES).

    It takes every other block, from `first_block`. After the plan's rows,
    `state` holds the carry row and then the saved words and carry.
    """
    carry, saved = plan.n_rows, plan.n_rows + 1
    runs, bounds, reciprocals, depth = (
        plan.runs,
        plan.bounds,
        plan.reciprocals,
        len(plan.reciprocals),
    )
    zero, one = splat(state.dtype.type(0)), splat(state.dtype.type(1))
    for block in range(first_block, len(inputs), 2):
        for row in range(saved):
            store(state, row, one if row == 0 else zero)
        for i in range(len(codes)):
            code, a, b, c = codes[i, 0], codes[i, 1], codes[i, 2], codes[i, 3]
            if code == MOVE:
                _run_updates(state, runs, bounds[a], bounds[a + 1])
            elif code == INPUT:
                increment = scale(arguments[i], load(inputs, block * inputs.shape[1] + b))
                _set_increment(state, plan.first_input + a * depth, reciprocals, increment)
            elif code == CLOCK:
                increment = splat(arguments[i])
                _set_increment(state, plan.first_input + a * depth, reciprocals, increment)
            elif code == SAVE:
                for row in range(plan.n_words):
                    store(state, saved + row, load(state, row))
                store(state, saved + plan.n_words, load(state, carry))
            elif code == RESTORE:
                for row in range(plan.n_words):
                    store(state, row, load(state, saved + row))
                store(state, carry, load(state, saved + plan.n_words))
            else:
                total = load(state, carry) if code == CARRY else zero
                for term in range(np.uintp(a), np.uintp(b)):
                    weight = splat(term_weights[term])
                    total = multiply_add(weight, load(state, term_rows[term]), total)
                if code == CARRY:
                    store(state, carry, total)
                elif code == DRIFT:
                    _set_increment(state, plan.first_input + c * depth, reciprocals, total)
                elif code == SQUARE:
                    rate = one if c < 0 else load(inputs, block * inputs.shape[1] + c)
                    weighted = multiply_add(scale(arguments[i], rate), total, zero)
                    store(state, carry, multiply_add(weighted, total, load(state, carry)))
                else:
                    store(out, block * out.shape[1] + c, total)
