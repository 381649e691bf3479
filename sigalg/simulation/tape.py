"""A whole simulation, written out as instructions for the kernel."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sigalg._typing import FloatArray, IntArray
from sigalg.algebra import Word
from sigalg.signatures import kernels
from sigalg.signatures.lanes import LANES, empty_rows
from sigalg.signatures.plan import Plan, plan_moves, prefix_rows
from sigalg.simulation.schemes import Move, Scheme


class Readout(NamedTuple):
    """Linear functions of the signature that may change at the breaks.

    `matrix` has `n_slices` blocks of rows, or a single block that always holds. A `continuous`
    readout, of which a tape has at most one, is a single function that does not jump at a break:
    it sums the increments of each slice's function, as the price does.
    """

    words: tuple[Word, ...]
    matrix: csr_array
    n_slices: int = 1
    continuous: bool = False


@lru_cache(maxsize=16)
def _plan(
    words: tuple[Word, ...], moves: tuple[tuple[int, ...], ...]
) -> tuple[dict[Word, int], Plan]:
    rows = prefix_rows(words)
    return rows, plan_moves(rows, moves)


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
        self._scheme, self._grid, self._times, self._breaks = scheme, grid, times, breaks
        self._readouts, self._dtype = readouts, np.dtype(dtype)
        self._moves = (scheme.before.letters, *(move.letters for move in scheme.noises))
        step_of_time = np.maximum(np.searchsorted(grid, times) - 1, 0)
        lengths = np.setdiff1d(np.append(np.diff(grid), times - grid[step_of_time]), [0.0])
        drifts = scheme.drifts(lengths)
        read = [each.words for each in (*readouts, compensated, drifts) if each]
        rows, plan = _plan(sum(read, ()), self._moves)
        self._plan = plan._replace(reciprocals=plan.reciprocals.astype(dtype))
        self._terms: list[tuple[IntArray, FloatArray]] = []
        self._n_terms = 0
        self._spans = [self._add_readout(readout, rows) for readout in readouts]
        self._squared = self._add_readout(compensated, rows) if compensated else []
        self._drifts: dict[float, list[tuple[int, int]]] = {}
        if drifts:
            spans = self._add_readout(Readout(drifts.words, drifts.matrix, len(lengths)), rows)
            self._drifts = dict(zip(lengths.tolist(), spans, strict=True))
        self._term_rows = np.concatenate([term[0] for term in self._terms]).astype(np.int64)
        self._term_weights: FloatArray = np.concatenate([term[1] for term in self._terms]).astype(
            dtype
        )
        self.width = sum(len(spans[0]) for spans in self._spans)
        self._codes = [self._write(parity) for parity in (0, 1)]

    def run(self, normals: FloatArray) -> FloatArray:
        """The readouts on these paths, (n_blocks, n_times, width, LANES)."""
        inputs = self._scheme.inputs(self._grid, normals)
        out = empty_rows(len(inputs), len(self._times) * self.width, dtype=self._dtype)
        state = empty_rows(self._plan.n_rows + 2 + self._plan.n_words, dtype=self._dtype)
        # Half of the paths take the noises in the opposite order, which cancels the mean of the
        # area between them on any grid.
        terms = self._term_rows, self._term_weights
        for parity, (codes, arguments) in enumerate(self._codes):
            kernels.run_tape(self._plan, codes, arguments, *terms, parity, inputs, state, out)
        return out.reshape(len(inputs), len(self._times), self.width, LANES)

    def _add_terms(self, rows: IntArray, weights: FloatArray) -> tuple[int, int]:
        self._terms.append((rows, weights))
        self._n_terms += len(rows)
        return self._n_terms - len(rows), self._n_terms

    def _add_readout(self, readout: Readout, rows: dict[Word, int]) -> list[list[tuple[int, int]]]:
        """Store the terms; return their spans by slice and function."""
        state_rows = np.array([rows[word] for word in readout.words], dtype=np.int64)
        if readout.continuous:
            weights = readout.matrix.toarray()
            self._jumps = [self._add_terms(state_rows, -jump) for jump in np.diff(weights, axis=0)]
            with_carry = np.append(state_rows, self._plan.n_rows)
            return [[self._add_terms(with_carry, np.append(row, 1.0))] for row in weights]
        matrix = readout.matrix
        first, _ = self._add_terms(state_rows[matrix.indices], matrix.data)
        spans = np.column_stack([matrix.indptr[:-1], matrix.indptr[1:]]) + first
        return spans.reshape(readout.n_slices, -1, 2).tolist()  # type: ignore[no-any-return]

    def _write(self, parity: int) -> tuple[IntArray, FloatArray]:
        scheme, grid, times = self._scheme, self._grid.tolist(), self._times.tolist()
        tape: list[tuple[float, ...]] = []
        slice_of_step = np.searchsorted(self._breaks, grid[:-1], side="right").tolist()
        is_continuous = any(readout.continuous for readout in self._readouts)
        variation = scheme.driver_variation()

        def write_move(move: Move, step: int, length: float) -> None:
            is_clock = move.letters[0] == 0
            if move.letters == (0,) and tape and tape[-1][:2] == (kernels.MOVE, 0):
                tape[-2] = (*tape[-2][:4], tape[-2][4] + length / 2)  # two half steps in a row
                return
            if is_clock:
                tape.append((kernels.CLOCK, 0, 0, 0, length / 2))
            first = step * scheme.n_inputs + move.first_input - is_clock
            if is_clock and self._drifts:
                tape.extend(
                    (kernels.DRIFT, *span, i, 0.0) for i, span in enumerate(self._drifts[length], 1)
                )
            else:
                size = length if is_clock else length**0.5
                inputs = range(is_clock, len(move.letters))
                tape.extend((kernels.INPUT, i, first + i, 0, size) for i in inputs)
            tape.append((kernels.MOVE, self._moves.index(move.letters), 0, 0, 0.0))

        def write_square(step: int, length: float) -> None:
            if self._squared:
                [span], (factor, rate) = self._squared[slice_of_step[step]], variation
                row = -1 if rate is None else step * scheme.n_inputs + rate
                tape.append((kernels.SQUARE, *span, row, -factor * length / 2))

        def write_step(step: int, length: float) -> None:
            write_move(scheme.before, step, length)
            write_square(step, length)
            for move in scheme.noises[:: 1 if (step + parity) % 2 else -1]:
                write_move(move, step, length)
            write_square(step, length)
            write_move(scheme.after, step, length)

        def write_reads(time: int, piece: int) -> None:
            spans = [span for each in self._spans for span in each[min(piece, len(each) - 1)]]
            for i, (first, last) in enumerate(spans, time * self.width):
                tape.append((kernels.READ, first, last, i, 0.0))

        time = 0
        if times[0] == 0:
            write_reads(0, 0)
            time = 1
        for step, piece in enumerate(slice_of_step):
            if time == len(times):
                break
            if is_continuous and step > 0 and piece > slice_of_step[step - 1]:
                tape.append((kernels.CARRY, *self._jumps[piece - 1], 0, 0.0))
            if times[time] < grid[step + 1]:
                tape.append((kernels.SAVE, 0, 0, 0, 0.0))
            while time < len(times) and times[time] < grid[step + 1]:
                write_step(step, times[time] - grid[step])
                write_reads(time, piece)
                tape.append((kernels.RESTORE, 0, 0, 0, 0.0))
                time += 1
            write_step(step, grid[step + 1] - grid[step])
            if time < len(times) and times[time] == grid[step + 1]:
                write_reads(time, piece)
                time += 1
        table = np.array(tape)
        return table[:, :4].astype(np.int64), table[:, 4].astype(self._dtype)
