"""A whole simulation of the signature, written out as instructions for the kernel.

By Chen's identity, a straight move by x multiplies the signature by exp(x). One step of length h is

    signature ⊗ exp(half of time and drift) ⊗ exp(noise 1) ⊗ ... ⊗ exp(the other half),

with the moves and the order of the `Scheme`. Steps, breaks and readouts differ from one model to
the next. A kernel for each would take seconds to compile, so one kernel interprets a list of
instructions, on a block of paths at a time; `signatures.kernels` says what each does.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from sigalg._typing import FloatArray, IntArray
from sigalg.algebra import Word
from sigalg.signatures import kernels
from sigalg.signatures.lanes import LANES, empty_rows
from sigalg.signatures.plan import Plan, plan_moves, prefix_rows
from sigalg.simulation.schemes import Move, Scheme

# A linear function of the kernel's rows: its first term in the tape's table, and the end.
_Span = tuple[int, int]
_TIME_ALONE = (0,)


class Readout(NamedTuple):
    """Linear functions of the signature that may change at the breaks.

    `matrix` has `n_slices` blocks of rows, or a single block that always holds. A `continuous`
    readout, of which a tape has at most one, is a single function that does not jump at a break:
    it sums the increments of each slice's function, as the price does.
    """

    words: tuple[Word, ...]
    matrix: scipy.sparse.csr_array
    n_slices: int = 1
    continuous: bool = False


class Tape:
    """Evaluates readouts at increasing `times`, on a grid that holds the `breaks` before its end.

    A time between two nodes is reached by a shortened copy of that step, which is then undone:
    what is read at one time does not depend on the other times.

    If the continuous readout is ∫σ dX¹ and σ is `compensated`, it loses ½∫σ² d[X¹] on the way,
    and so is the logarithm of a martingale.
    """

    def __init__(
        self,
        scheme: Scheme,
        grid: FloatArray,
        times: FloatArray,
        readouts: Sequence[Readout],
        breaks: FloatArray,
        dtype: type = np.float64,
        compensated: Readout | None = None,
    ) -> None:
        self._scheme, self._grid, self._dtype = scheme, grid, np.dtype(dtype)
        step_of_time = np.maximum(np.searchsorted(grid, times) - 1, 0)
        shortened = times - grid[step_of_time]
        lengths = np.setdiff1d(np.append(np.diff(grid), shortened), [0.0])
        drifts = scheme.drifts(lengths)

        words = [each.words for each in (*readouts, compensated, drifts) if each]
        rows, plan = _plan(sum(words, ()), _letters_of_moves(scheme))
        self._plan = plan._replace(reciprocals=plan.reciprocals.astype(dtype))

        functions = _Functions(rows, carry_row=plan.n_rows)
        functions.outputs = [functions.add(readout) for readout in readouts]
        if compensated:
            functions.volatility = [span for [span] in functions.add(compensated)]
        if drifts:
            by_length = functions.add(Readout(drifts.words, drifts.matrix, len(lengths)))
            functions.drifts = dict(zip(lengths.tolist(), by_length, strict=True))
        self._terms = functions.table(dtype)
        self._n_times, self.width = len(times), functions.n_outputs

        slices = np.searchsorted(breaks, grid[:-1], side="right").tolist()
        writers = [_Writer(scheme, functions, slices, parity) for parity in (0, 1)]
        self._instructions = [each.write(grid.tolist(), times.tolist(), dtype) for each in writers]

    def run(self, normals: FloatArray) -> FloatArray:
        """The readouts on these paths, (n_blocks, n_times, width, LANES)."""
        plan, inputs = self._plan, self._scheme.inputs(self._grid, normals)
        out = empty_rows(len(inputs), self._n_times * self.width, dtype=self._dtype)
        # The plan's rows and the carry, then a saved copy of the words and the carry.
        state = empty_rows(plan.n_rows + 1 + plan.n_words + 1, dtype=self._dtype)
        # Half of the paths take the noises in the opposite order, which cancels the mean of the
        # area between them on any grid.
        for parity, (codes, arguments) in enumerate(self._instructions):
            kernels.run_tape(plan, codes, arguments, *self._terms, parity, inputs, state, out)
        return out.reshape(len(inputs), self._n_times, self.width, LANES)


def _letters_of_moves(scheme: Scheme) -> tuple[tuple[int, ...], ...]:
    return scheme.before.letters, *(move.letters for move in scheme.noises)


@lru_cache(maxsize=16)
def _plan(
    words: tuple[Word, ...], moves: tuple[tuple[int, ...], ...]
) -> tuple[dict[Word, int], Plan]:
    rows = prefix_rows(words)
    return rows, plan_moves(rows, moves)


class _Functions:
    """The linear functions that a tape reads, as spans of one table of (row, weight) terms.

    The carry row holds what the continuous readout has gained apart from its present function:
    the jumps of that function at the breaks, negated, and the compensator.
    """

    def __init__(self, rows: dict[Word, int], carry_row: int) -> None:
        self.outputs: list[list[list[_Span]]] = []  # by readout, slice and function
        self.volatility: list[_Span] = []  # by slice, if its square is to be taken off
        self.drifts: dict[float, list[_Span]] = {}  # by length of the step, and letter
        self.carries: list[_Span] = []  # by break
        self._row_of_word, self._carry_row = rows, carry_row
        self._rows: list[IntArray] = []
        self._weights: list[FloatArray] = []
        self._n_terms = 0

    @property
    def n_outputs(self) -> int:
        return sum(len(by_slice[0]) for by_slice in self.outputs)

    def add(self, readout: Readout) -> list[list[_Span]]:
        """Store the terms; return their spans by slice and function."""
        rows = np.array([self._row_of_word[word] for word in readout.words], dtype=np.int64)
        matrix = readout.matrix
        if readout.continuous:
            weights = matrix.toarray()  # (n_slices, n_words)
            self.carries = [self._append(rows, -jump) for jump in np.diff(weights, axis=0)]
            with_carry = np.append(rows, self._carry_row)
            return [[self._append(with_carry, np.append(row, 1.0))] for row in weights]
        first, _ = self._append(rows[matrix.indices], matrix.data)
        spans = first + np.column_stack([matrix.indptr[:-1], matrix.indptr[1:]])
        return spans.reshape(readout.n_slices, -1, 2).tolist()  # type: ignore[no-any-return]

    def table(self, dtype: type) -> tuple[IntArray, FloatArray]:
        rows, weights = np.concatenate(self._rows), np.concatenate(self._weights)
        return rows.astype(np.int64), weights.astype(dtype)

    def _append(self, rows: IntArray, weights: FloatArray) -> _Span:
        first = self._n_terms
        self._rows.append(rows)
        self._weights.append(weights)
        self._n_terms += len(rows)
        return first, self._n_terms


class _Instruction(NamedTuple):
    code: int
    a: int = 0
    b: int = 0
    c: int = 0
    argument: float = 0.0


class _Writer:
    """Lists the instructions of the blocks of one `parity`. `slices` has that of each step."""

    def __init__(
        self, scheme: Scheme, functions: _Functions, slices: list[int], parity: int
    ) -> None:
        self._scheme, self._functions = scheme, functions
        self._slices, self._parity = slices, parity
        self._moves = _letters_of_moves(scheme)
        self._half_variation, self._variation_input = scheme.driver_variation()
        self._tape: list[_Instruction] = []

    def write(
        self, grid: list[float], times: list[float], dtype: type
    ) -> tuple[IntArray, FloatArray]:
        """Return the codes, (n, 4), and the arguments, (n,)."""
        n_read = 0
        if times[0] == 0:
            self._read(0, slice=0)
            n_read = 1
        for step, slice in enumerate(self._slices):
            if n_read == len(times):
                break
            start, end = grid[step], grid[step + 1]
            if self._functions.carries and step > 0 and slice > self._slices[step - 1]:
                self._tape.append(_Instruction(kernels.CARRY, *self._functions.carries[slice - 1]))
            if times[n_read] < end:
                self._tape.append(_Instruction(kernels.SAVE))
            while n_read < len(times) and times[n_read] < end:
                self._step(step, times[n_read] - start)
                self._read(n_read, slice)
                self._tape.append(_Instruction(kernels.RESTORE))
                n_read += 1
            self._step(step, end - start)
            if n_read < len(times) and times[n_read] == end:
                self._read(n_read, slice)
                n_read += 1
        table = np.array(self._tape)
        return table[:, :4].astype(np.int64), table[:, 4].astype(dtype)

    def _step(self, step: int, length: float) -> None:
        scheme = self._scheme
        in_order = (step + self._parity) % 2 == 1
        self._half_drift(scheme.before, step, length)
        self._half_square(step, length)
        for move in scheme.noises if in_order else scheme.noises[::-1]:
            self._set_from_inputs(move, step, length**0.5, first_place=0)
            self._move(move)
        self._half_square(step, length)
        self._half_drift(scheme.after, step, length)

    def _half_drift(self, move: Move, step: int, length: float) -> None:
        """Time, which has place 0 in the move, runs half a step, and the other letters with it."""
        tape = self._tape
        last_moved_time = tape and (tape[-1].code, tape[-1].a) == (kernels.MOVE, 0)
        if move.letters == _TIME_ALONE and last_moved_time:
            # Two such moves in a row are one longer move.
            tape[-2] = tape[-2]._replace(argument=tape[-2].argument + length / 2)
            return
        tape.append(_Instruction(kernels.CLOCK, argument=length / 2))
        if self._functions.drifts:
            for place, (first, end) in enumerate(self._functions.drifts[length], 1):
                tape.append(_Instruction(kernels.DRIFT, first, end, place))
        else:
            self._set_from_inputs(move, step, length, first_place=1)
        self._move(move)

    def _set_from_inputs(self, move: Move, step: int, size: float, first_place: int) -> None:
        """The move's letters from `first_place` on change by `size` times consecutive inputs."""
        first_input = step * self._scheme.n_inputs + move.first_input
        for row, place in enumerate(range(first_place, len(move.letters)), first_input):
            self._tape.append(_Instruction(kernels.INPUT, place, row, 0, size))

    def _move(self, move: Move) -> None:
        self._tape.append(_Instruction(kernels.MOVE, self._moves.index(move.letters)))

    def _half_square(self, step: int, length: float) -> None:
        """One end of the trapezoid rule for -½∫σ² d[X¹]."""
        if not self._functions.volatility:
            return
        first, end = self._functions.volatility[self._slices[step]]
        rate_row = -1
        if self._variation_input is not None:
            rate_row = step * self._scheme.n_inputs + self._variation_input
        weight = -self._half_variation * length / 2
        self._tape.append(_Instruction(kernels.SQUARE, first, end, rate_row, weight))

    def _read(self, time: int, slice: int) -> None:
        output = time * self._functions.n_outputs
        for by_slice in self._functions.outputs:
            for first, end in by_slice[slice if len(by_slice) > 1 else 0]:
                self._tape.append(_Instruction(kernels.READ, first, end, output))
                output += 1
