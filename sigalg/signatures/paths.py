"""The signature of given paths, from either backend."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from sigalg._checks import check_memory
from sigalg._typing import FloatArray
from sigalg.signatures.plan import Word

_UPDATES_PER_TASK = 2**23


def signature(
    paths: ArrayLike,
    words: Iterable[Sequence[int]] | int,
    *,
    running: bool = False,
    backend: str = "numba",
) -> FloatArray:
    """Coordinates of the signature of paths that are straight between their points.

    Parameters
    ----------
    paths : array-like of shape (..., n_points, n_letters)
        Column i is letter i. A path of one point or none has the signature of a constant.
    words : iterable of tuples of int, or int
        The coordinates to return; the empty word gives 1. A number is a level: all words up to
        that length, in the order of `words_up_to`. That is iisignature's result after a first 1.
    running : bool, default False
        Return the signature up to every point, not only up to the last.
    backend : {"numba", "iisignature"}, default "numba"
        "numba" computes only `words` and their prefixes; iisignature is an optional package.

    Returns
    -------
    ndarray of shape (..., n_words), or (..., n_points, n_words) if `running`

    Examples
    --------
    The word (i, j) is ∫ (X^i - X^i_0) dX^j. One step right and then two up:

    >>> signature([[0, 0], [1, 0], [1, 2]], [(0,), (0, 1), (1, 0)])
    array([1., 2., 0.])
    """
    if isinstance(words, int | np.integer):
        from sigalg.algebra import words_up_to

        paths = _check_paths(paths)
        words = words_up_to(paths.shape[-1], int(words))
    return evaluate(paths, words, None, running, backend)


def evaluate(
    paths: ArrayLike,
    words: Iterable[Sequence[int]],
    matrix: scipy.sparse.csr_array | None,
    running: bool,
    backend: str,
) -> FloatArray:
    """`signature`, times the transpose of `matrix` if there is one."""
    backends = {"numba": _with_numba, "iisignature": _with_iisignature}
    if backend not in backends:
        raise ValueError(f"backend must be 'numba' or 'iisignature', got {backend!r}")
    points = _check_paths(paths)
    *batch, n_points, n_letters = points.shape
    wanted = _check_words(_as_tuples(words), n_letters)
    shape = (
        prod(batch),
        n_points if running else 1,
        len(wanted) if matrix is None else matrix.shape[0],
    )
    check_memory(8 * prod(shape), "these signatures", "ask for fewer paths or words")
    out = np.empty(shape)
    points = points.reshape(len(out), n_points, n_letters)
    if n_points < 2 or not any(wanted):
        _check_finite(points)
        unit = np.array([word == () for word in wanted], dtype=float)
        out[...] = unit if matrix is None else matrix @ unit
    elif out.size:
        backends[backend](points, wanted, matrix, out)
    return out.reshape(*batch, *shape[1 if running else 2 :])


def _check_paths(paths: ArrayLike) -> FloatArray:
    if np.iscomplexobj(paths):
        raise ValueError("paths must be real, got complex numbers")
    points = np.asarray(paths, dtype=np.float64, order="C")
    if points.ndim < 2:
        raise ValueError(
            f"paths must have the shape (..., n_points, n_letters), got {points.shape}; "
            "give a single series as one column"
        )
    # One read-only type for every input, so that the kernel compiles once.
    points = points.view()
    points.flags.writeable = False
    return points


def _check_finite(paths: FloatArray, first: int = 0) -> None:
    if not np.isfinite(paths).all():
        path, point, letter = np.argwhere(~np.isfinite(paths))[0]
        raise ValueError(
            f"paths must be finite, got {paths[path, point, letter]} in path {first + path} at "
            f"point {point}, letter {letter}"
        )


def _as_tuples(words: Any) -> tuple[Word, ...]:
    try:
        return tuple(map(tuple, words))
    except TypeError:
        raise ValueError(
            "words must be a level, such as 2, or a list of words, such as [(1,), (0, 1)]; "
            f"got {words!r:.80}"
        ) from None


@lru_cache(maxsize=8)
def _check_words(words: tuple[Word, ...], n_letters: int) -> tuple[Word, ...]:
    for word in words:
        if not all(isinstance(a, int | np.integer) and 0 <= a < n_letters for a in word):
            raise ValueError(
                f"the paths have {n_letters} columns, so letters run from 0 to {n_letters - 1}, "
                f"got the word {word}; the axes of paths are (..., n_points, n_letters)"
            )
    return words


def _with_numba(
    paths: FloatArray,
    words: tuple[Word, ...],
    matrix: scipy.sparse.csr_array | None,
    out: FloatArray,
) -> None:
    from sigalg.signatures.runtime import in_threads
    from sigalg.signatures.straight import WIDTH, follow, make_tree

    tree = make_tree(words) if matrix is None else make_tree(words).combined(matrix)
    size = WIDTH * max(1, _UPDATES_PER_TASK // (WIDTH * paths.shape[1] * len(tree.nodes)))

    def run(first: int) -> None:
        part = slice(first, first + size)
        if not follow(paths[part], tree, out[part]):
            _check_finite(paths[part], first)

    list(in_threads(run, range(0, len(paths), size)))


def _with_iisignature(
    paths: FloatArray,
    words: tuple[Word, ...],
    matrix: scipy.sparse.csr_array | None,
    out: FloatArray,
) -> None:
    try:
        import iisignature
    except ImportError as error:
        raise ImportError(
            "the backend 'iisignature' is not installed; run `pip install numpy setuptools wheel`, "
            "then `pip install --no-build-isolation iisignature`"
        ) from error

    _check_finite(paths)
    n_letters, level = paths.shape[2], max(map(len, words))
    running = out.shape[1] > 1
    size = sum(n_letters**length for length in range(level + 1))
    check_memory(8 * size * prod(out.shape[:2]), "the full signatures", "use backend='numba'")
    # iisignature omits the empty word and the first point. A word's place is its value in
    # bijective base n_letters.
    full = np.zeros((*out.shape[:2], size))
    full[..., 0] = 1.0
    if running:
        full[:, 1:, 1:] = iisignature.sig(paths, level, 2)
    else:
        full[:, 0, 1:] = iisignature.sig(paths, level)
    places = [sum((a + 1) * n_letters**k for k, a in enumerate(reversed(w))) for w in words]
    values = full[..., places].reshape(-1, len(words))
    out[...] = (values if matrix is None else values @ matrix.T).reshape(out.shape)
