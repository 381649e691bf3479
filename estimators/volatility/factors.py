"""The factors of the volatility, and a basis of polynomials in them.

    dXⁱ = -speedᵢ Xⁱ dτ + √(2 speedᵢ) dWⁱ, in variance time τ.

Monomials in two such factors are nearly dependent, so a fit works in Hermite polynomials of their
stationary distribution. The generator is diagonal on those, which also makes every moment cheap
enough to rebuild whenever a speed moves.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import factorial

from sigalg._typing import FloatArray, IntArray
from sigalg.calculus.monomials import Monomials
from sigalg.models import SigVolModel
from sigalg.processes import Process
from sigalg.registry import get_process
from sigalg.simulation.dynamics import Dynamics, cholesky
from sigalg.simulation.polynomial import Factors


@dataclass(frozen=True, eq=False)
class OUFactors:
    """Ornstein-Uhlenbeck factors X from 0, each of variance 1 in the long run.

    Factor i is driven by cos(angles[i]) B + sin(angles[i]) W. Without angles B drives them all,
    so they are moving averages of the price's own shocks.
    """

    speeds: FloatArray
    angles: FloatArray
    degree: int

    @classmethod
    def of(cls, model: Any) -> "OUFactors":
        """The factors of a model that an earlier fit gave."""
        refusal = ValueError(
            "initial_model must be a SigVolModel that SigVolCalibrator fitted, got "
            f"{model!r:.200}; see sigalg.load"
        )
        if not isinstance(model, SigVolModel) or model.powers is None:
            raise refusal
        model.check_numeric()
        dynamics = Dynamics(model.process)
        speeds = -dynamics.slope.diagonal()[1:]
        loadings = cholesky(dynamics.covariance(dynamics.initial))[1:, :2, 0]
        if not len(speeds) or speeds.min() <= 0:
            raise refusal
        angles = np.arctan2(loadings[:, 1], loadings[:, 0])
        factors = cls(speeds, angles if angles.any() else np.empty(0), model.order - 1)
        again = Dynamics(factors.process)
        if not (
            np.array_equal(model.powers[:, 1:], factors.monomials.powers)
            and np.allclose(again.covariance(again.initial), dynamics.covariance(again.initial))
        ):
            raise refusal
        return factors

    @property
    def vector(self) -> FloatArray:
        """The parameters, free of constraints."""
        return np.append(np.log(self.speeds), self.angles)

    def at(self, vector: FloatArray) -> "OUFactors":
        """The factors with this `vector`."""
        return OUFactors(
            np.exp(vector[: len(self.speeds)]), vector[len(self.speeds) :], self.degree
        )

    @property
    def monomials(self) -> Monomials:
        """Those of σ."""
        return _monomials(len(self.speeds), self.degree)[0]

    @property
    def square_monomials(self) -> Monomials:
        """Those of σ²."""
        return _monomials(len(self.speeds), self.degree)[1]

    @property
    def products(self) -> IntArray:
        """The place in `square_monomials` of each product of two `monomials`."""
        return _monomials(len(self.speeds), self.degree)[2]

    @cached_property
    def to_hermite(self) -> FloatArray:
        """From rows of coefficients on `square_monomials` to the generator's eigenfunctions."""
        return smoothing(self.square_monomials, self.covariance)

    @cached_property
    def from_hermite(self) -> FloatArray:
        return smoothing(self.square_monomials, -self.covariance)

    def decays(self, edges: FloatArray) -> FloatArray:
        """Each eigenfunction's ∫ exp(-rate τ) dτ between the `edges`, (n_edges - 1, n_squares)."""
        rates = np.maximum(self.square_monomials.powers @ self.speeds, 1e-9)
        return np.asarray(-np.diff(np.expm1(-np.outer(edges, rates)), axis=0) / rates)

    def integrated_moments(self, edges: FloatArray) -> FloatArray:
        """∫ E[m mᵀ] dτ between the `edges`, for the `monomials` m: (n_edges - 1, n, n)."""
        at_zero = self.from_hermite[:, 0]
        return np.asarray(((self.decays(edges) * at_zero) @ self.to_hermite.T)[:, self.products])

    @cached_property
    def loadings(self) -> FloatArray:
        """(n_factors, n_noises)."""
        return np.sqrt(2 * self.speeds)[:, None] * self._directions

    @cached_property
    def covariance(self) -> FloatArray:
        """That of the factors in the long run."""
        return self.loadings @ self.loadings.T / (self.speeds[:, None] + self.speeds)

    @cached_property
    def kernel(self) -> Factors:
        """The same, as the simulation takes them."""
        n_factors = len(self.speeds)
        drift = np.zeros(n_factors), -np.diag(self.speeds)
        return Factors(*drift, self.loadings, n_factors, self.degree)

    @cached_property
    def whitening(self) -> FloatArray:
        """Z = whitening X is standard normal in the long run, and B moves only Z₁, upwards."""
        # The floor bounds the basis where two speeds nearly agree.
        unit = np.eye(len(self.speeds))
        white = np.linalg.inv(np.linalg.cholesky(self.covariance + 1e-6 * unit))
        axes = np.column_stack([white @ self.loadings[:, 0], unit[:, :0:-1]])
        rotation, triangle = np.linalg.qr(axes)
        return np.asarray((rotation * np.sign(triangle.diagonal())).T @ white)

    @cached_property
    def basis(self) -> FloatArray:
        """Orthonormal Hermite polynomials in Z, as rows of coefficients on the monomials in X."""
        return hermite(len(self.speeds), self.degree) @ self.monomials.substituted(self.whitening)

    @cached_property
    def process(self) -> Process:
        """B, then the factors."""
        directions = np.vstack([np.eye(1, self._directions.shape[1]), self._directions])
        factors = [
            get_process("ornstein_uhlenbeck", speed=speed, vol=(2 * speed) ** 0.5)
            for speed in self.speeds.tolist()
        ]
        return get_process(
            "product",
            factors=[get_process("brownian", dimension=1), *factors],
            correlation=np.clip(directions @ directions.T, -1, 1).tolist(),
        )

    @property
    def _directions(self) -> FloatArray:
        if not len(self.angles):
            return np.ones((len(self.speeds), 1))
        return np.column_stack([np.cos(self.angles), np.sin(self.angles)])


def smoothing(monomials: Monomials, covariance: FloatArray) -> FloatArray:
    """M, for which ``coef @ M`` is the mean of p(x + a normal vector of this covariance).

    The negative of a covariance undoes that, and so turns monomials into Hermite polynomials.
    """
    still = np.zeros(len(covariance))
    heat = monomials.gaussian_generator(still, np.diag(still), covariance).T
    result = term = np.eye(len(monomials))
    for order in range(1, monomials.powers.max() // 2 + 1):
        term = term @ heat / order
        result = result + term
    return result


@lru_cache(maxsize=8)
def hermite(n_variables: int, degree: int) -> FloatArray:
    """The orthonormal polynomials of a standard normal vector, as rows on the monomials."""
    monomials = Monomials.up_to(n_variables, degree)
    norms = np.sqrt(factorial(monomials.powers).prod(axis=1, keepdims=True))
    return np.asarray(smoothing(monomials, -np.eye(n_variables)) / norms)


@lru_cache(maxsize=8)
def _monomials(n_variables: int, degree: int) -> tuple[Monomials, Monomials, IntArray]:
    plain, squares = (Monomials.up_to(n_variables, each) for each in (degree, 2 * degree))
    return plain, squares, squares.positions(plain.powers[:, None] + plain.powers)
