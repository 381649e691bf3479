"""Whether extracted motions look Brownian."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray
from sigalg.series.checks import check_enough_rows, check_increasing, check_values

_STANDARD_ERRORS = 4.0


@dataclass(frozen=True, eq=False)
class BrownianDiagnostic:
    """Statistics of the increments over √dt, which are independent N(0, 1) for Brownian motion.

    Attributes
    ----------
    variance : ndarray of shape (n_motions,)
        Quadratic variation over time; should be 1.
    drift, excess_kurtosis, autocorrelation, clustering : ndarray of shape (n_motions,)
        Should be 0. The drift is per year; the clustering is the autocorrelation of the
        increments' sizes.
    problems : tuple of str
        The departures that exceed four standard errors and are large enough to matter.
    """

    variance: FloatArray
    drift: FloatArray
    excess_kurtosis: FloatArray
    autocorrelation: FloatArray
    clustering: FloatArray
    problems: tuple[str, ...]

    @property
    def looks_brownian(self) -> bool:
        """Whether no problem was found."""
        return not self.problems

    def __str__(self) -> str:
        if self.looks_brownian:
            return "The drivers look Brownian."
        return "\n  ".join(["The drivers do not look Brownian:", *self.problems])


def diagnose_drivers(X: ArrayLike) -> BrownianDiagnostic:
    """Test motions for the variance, drift, tails and independence of Brownian increments.

    Parameters
    ----------
    X : array-like of shape (n_rows, 1 + n_motions)
        Time in years, then the motions.

    Returns
    -------
    BrownianDiagnostic
    """
    if np.ndim(X) != 2 or np.shape(X)[1] < 2:
        raise ValueError(f"X must have the columns time, X^1, ..., got the shape {np.shape(X)}")
    check_enough_rows(np.shape(X)[0], 20, "the diagnostic")
    path = check_values("X", X, np.shape(X)[0])
    check_increasing(path[:, 0])
    steps = np.diff(path[:, 0])
    shocks = np.diff(path[:, 1:], axis=0) / np.sqrt(steps)[:, None]
    n, span = len(shocks), path[-1, 0] - path[0, 0]
    variance = np.average(shocks**2, axis=0, weights=steps)
    drift = (path[-1, 1:] - path[0, 1:]) / span
    kurtosis = np.mean(_standardised(shocks) ** 4, axis=0) - 3
    autocorrelation, clustering = _autocorrelation(shocks), _autocorrelation(np.abs(shocks))

    # Name, value, ideal value, variance of the value under the ideal, smallest gap that matters.
    tests = [
        ("variance", variance, 1, 2 * np.sum((steps / span) ** 2), 0.15, "is time in years?"),
        ("drift", drift, 0, 1 / span, 0.0, "a change of measure can remove it"),
        (
            "excess kurtosis",
            kurtosis,
            0,
            24 / n,
            1.0,
            "jumps, or volatility that outruns the window",
        ),
        ("autocorrelation", autocorrelation, 0, 1 / n, 0.05, "stale quotes, or bid-ask bounce"),
        ("clustering", clustering, 0, 1 / n, 0.05, "a shorter window follows volatility better"),
    ]
    problems = tuple(
        f"driver {k + 1}: {name} {values[k]:.2f} in place of {ideal} ({hint})"
        for k in range(shocks.shape[1])
        for name, values, ideal, noise, matters, hint in tests
        if abs(values[k] - ideal) > max(_STANDARD_ERRORS * np.sqrt(noise), matters)
    )
    return BrownianDiagnostic(variance, drift, kurtosis, autocorrelation, clustering, problems)


def _standardised(values: FloatArray) -> FloatArray:
    spread = values.std(axis=0)
    return np.asarray((values - values.mean(axis=0)) / np.where(spread > 0, spread, 1.0))


def _autocorrelation(values: FloatArray) -> FloatArray:
    scores = _standardised(values)
    return np.asarray(np.mean(scores[1:] * scores[:-1], axis=0))
