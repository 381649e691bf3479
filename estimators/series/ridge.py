"""The default linear fit: a ridge whose strength is chosen by looking forward in time."""

from collections.abc import Sequence

import numpy as np
from sklearn.linear_model import Ridge

from sigalg._typing import FloatArray
from sigalg.algebra import Word

_N_BLOCKS = 8
_STRENGTHS = np.logspace(-11, 1, 37)
_DECAY = 0.3
_FREE = 30.0


def word_scales(words: Sequence[Word], letter_sizes: FloatArray) -> FloatArray:
    """The size expected of each word's coefficient, relative to the others.

    In a Taylor expansion of the volatility the terms shrink with the length of the word. The
    empty word, the constant volatility, is all but free.
    """
    factors = (_DECAY / letter_sizes).tolist()
    return np.array([np.prod([factors[a] for a in word]) if word else _FREE for word in words])


def fit_ridge(design: FloatArray, target: FloatArray) -> Ridge:
    """Fit a ridge without intercept to rows in time order; `target` has a column per asset.

    Each block of rows is predicted from those before it, and the strength with the least error
    wins. Leaving out single rows would reward fits that do not extrapolate. The errors scale with
    the target, so the choice does not depend on its units.
    """
    rows = design
    if design.shape[1] > len(design):
        # Rows with the same inner products have the same ridge predictions.
        squares, axes = np.linalg.eigh(design @ design.T)
        rows = axes * np.sqrt(np.maximum(squares, 0))
    strengths = _STRENGTHS * (np.vdot(rows, rows) / _FREE**2 or 1.0)
    errors = _forward_errors(rows, target, strengths)
    # One strength for all assets lets them share a factorisation; none may dominate its choice.
    best = np.log(errors + np.finfo(float).tiny).sum(axis=1).argmin()
    ridge = Ridge(alpha=strengths[best], fit_intercept=False, solver="cholesky", copy_X=False)
    return ridge.fit(design, target)


def _forward_errors(rows: FloatArray, target: FloatArray, strengths: FloatArray) -> FloatArray:
    """Squared errors of shape (n_strengths, n_assets), from the blocks' Gram matrices alone."""
    n_features, n_assets = rows.shape[1], target.shape[1]
    gram, moment = np.zeros((n_features, n_features)), np.zeros((n_features, n_assets))
    errors = np.zeros((len(strengths), n_assets))
    blocks = zip(np.array_split(rows, _N_BLOCKS), np.array_split(target, _N_BLOCKS), strict=True)
    for index, (block, values) in enumerate(blocks):
        block_gram, block_moment = block.T @ block, block.T @ values
        if index >= _N_BLOCKS // 4:
            squares, axes = np.linalg.eigh(gram)
            shrunk = (axes.T @ moment)[:, None] / (np.abs(squares)[:, None] + strengths)[..., None]
            coef = np.tensordot(axes, shrunk, 1)
            slope = np.tensordot(block_gram, coef, 1) - 2 * block_moment[:, None]
            errors += np.sum(coef * slope, axis=0) + np.sum(values**2, axis=0)
        gram += block_gram
        moment += block_moment
    return np.maximum(errors, 0)
