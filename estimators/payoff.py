"""Approximate any payoff by a sig-payoff."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import LinearRegression
from sklearn.utils.validation import check_is_fitted, validate_data

from sigalg._checks import as_seed, check_count, check_memory
from sigalg._typing import FloatArray
from sigalg.algebra import Element
from sigalg.interface import Model
from sigalg.payoffs import Paths, SigPayoff
from sigalg.payoffs.on_paths import as_payoff, price_signature, spanning_words
from sigalg.payoffs.terms import check_number, continuous_times, filled_in
from sigalg.pricing import monitoring_times, simulate_paths
from sigalg.pricing.api import as_contract
from sigalg.pricing.doubts import far_levels


class SigPayoffRegressor(RegressorMixin, BaseEstimator):
    """Least-squares approximation of a payoff by a linear function of the signature of (t, S).

    The result has an exact price under any model, but it is close to the payoff only on paths
    like those of the fit: at the same maturity, from the same spot, with similar volatility.

    Parameters
    ----------
    level : int, default 5
        The longest word.
    maturity : float, default 1
        In years.

    Attributes
    ----------
    payoff_ : SigPayoff
    words_ : list of tuple
        Those that end in the price; at a fixed maturity they span the others.
    coef_ : ndarray of shape (n_words,)
    intercept_ : float
    times_ : ndarray of shape (n_times,)
        The times of the columns of X. `fit_payoff` fills in a payoff's dates to daily steps,
        unless it reads the last price alone.

    Examples
    --------
    >>> paths = np.array([[1.0, 1.1, 1.3], [1.0, 0.9, 1.0], [1.0, 1.2, 0.8], [1.0, 0.7, 0.9]])
    >>> forward = SigPayoffRegressor(level=1).fit(paths, paths[:, -1] - 1)
    >>> forward.predict([[1.0, 0.8, 1.5]]).round(3)
    array([0.5])
    """

    def __init__(self, level: int = 5, maturity: float = 1.0) -> None:
        self.level = level
        self.maturity = maturity

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to given paths.

        Parameters
        ----------
        X : array-like of shape (n_paths, n_times)
            Prices at evenly spaced times from 0 to the maturity.
        y : array-like of shape (n_paths,)
            What each path pays.
        sample_weight : array-like of shape (n_paths,), optional
        """
        prices, paid = validate_data(
            self, X, y, dtype=np.float64, y_numeric=True, ensure_min_features=2
        )
        maturity = check_number("maturity", self.maturity, positive=True)
        times = np.linspace(0, maturity, prices.shape[1])
        return self._fit(Paths(times, prices), paid, sample_weight)

    def fit_payoff(
        self,
        payoff: Any,
        model: Model | None = None,
        *,
        spot: float = 1.0,
        volatility: tuple[float, float] = (0.05, 0.4),
        n_paths: int = 10_000,
        random_state: Any = 0,
    ) -> Self:
        """Fit to a payoff on generated paths.

        Parameters
        ----------
        payoff : Payoff or callable
        model : SigModel or SigVolModel, optional
            The generator. By default it is Black-Scholes from `spot`, each path with its own
            volatility, uniform in the range `volatility`, as in the paper.
        spot : float
        volatility : (float, float)
        n_paths : int
        random_state : int, Generator or None
        """
        contract = as_payoff(payoff)
        maturity = check_number("maturity", self.maturity, positive=True)
        if model is None:
            dates = contract.observation_times(maturity)
        else:
            contract, _ = as_contract(model, contract, maturity)
            dates = monitoring_times(model, contract, maturity)
        # A sig-payoff watches the whole path, so one fitted on a few dates would be mispriced.
        step = maturity if contract.terminal else continuous_times(maturity)[1]
        times, columns = filled_in(dates, step)
        if model is None:
            paths = _black_scholes(times, spot, volatility, n_paths, as_seed(random_state))
            for doubt in far_levels(contract, spot, "pass spot"):
                warnings.warn(doubt, stacklevel=2)
        else:
            paths = simulate_paths(model, times, n_paths=n_paths, random_state=random_state)
        paid = contract(paths.at(columns))
        _, paid = validate_data(self, paths.price, paid, y_numeric=True)
        return self._fit(paths, paid, None)

    def predict(self, X: ArrayLike) -> FloatArray:
        """Return what the sig-payoff pays on paths of shape (n_paths, len(times_))."""
        check_is_fitted(self)
        paths = Paths(self.times_, validate_data(self, X, dtype=np.float64, reset=False))
        return np.asarray(price_signature(paths, self.words_) @ self.coef_ + self.intercept_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # The columns are a path, not the unrelated features of scikit-learn's sample data.
        tags.regressor_tags.poor_score = True
        return tags

    def _fit(self, paths: Paths, paid: FloatArray, sample_weight: ArrayLike | None) -> Self:
        level = check_count("level", self.level)
        check_memory(32 * len(paid) * 2 ** min(level, 99), "this regression", "lower the level")
        self.times_, self.words_ = paths.times, spanning_words(level)
        if len(paths.times) == 2:
            # One step shows nothing of the path, so the other words would be guesses.
            self.words_ = [letters for letters in self.words_ if all(letters)]
        features = price_signature(paths, self.words_)
        sizes = np.abs(features).max(axis=0)
        sizes[sizes == 0] = 1
        linear = LinearRegression().fit(features / sizes, paid, sample_weight)
        self.coef_, self.intercept_ = linear.coef_ / sizes, float(linear.intercept_)
        terms = dict(zip(self.words_, self.coef_.tolist(), strict=True))
        self.payoff_ = SigPayoff(Element({(): self.intercept_, **terms}))
        return self


def _black_scholes(
    times: FloatArray, spot: float, volatility: tuple[float, float], n_paths: int, seed: int
) -> Paths:
    if np.shape(volatility) != (2,) or not 0 <= volatility[0] <= volatility[1] <= 5:
        raise ValueError(f"volatility must be a range such as (0.05, 0.4), got {volatility!r}")
    n_paths = check_count("n_paths", n_paths)
    check_memory(100 * n_paths * len(times), f"{n_paths:,} paths", "lower n_paths")
    rng = np.random.default_rng(seed)
    sigma = rng.uniform(*volatility, (n_paths, 1))
    moves = rng.standard_normal((n_paths, len(times))) * np.sqrt(np.diff(times, prepend=0))
    price = np.exp(sigma * moves.cumsum(axis=1) - sigma**2 * times / 2)
    price *= check_number("spot", spot, positive=True)
    return Paths(times, price, sigma * price, seed=seed + 1)
