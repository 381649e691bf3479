"""Running signatures as a scikit-learn transformer."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from sigalg._typing import FloatArray
from sigalg.algebra import words_up_to
from sigalg.estimators.series.base import DriverPaths, PathEstimator, Resume
from sigalg.estimators.series.features import (
    check_drivers,
    check_law,
    check_size,
    check_start,
    choose_process,
    ito_features,
    running_signature,
)
from sigalg.processes import Process


class SignatureTransformer(TransformerMixin, PathEstimator):
    """Replace each row of a path by the signature, or the Itô features, of the path so far.

    The time taken is linear in the number of rows.

    Parameters
    ----------
    order : int, default 3
        The longest word of the signature. Itô features integrate the words shorter than this,
        as a `SigModel` of this order does.
    features : {"signature", "ito"}, default "signature"
        "signature" gives the Stratonovich signature, the empty word included. "ito" gives the
        integrals ∫ <word, signature> dX^k, driver by driver, in the order of `SigModel.coef`.
    process : Process or str, optional
        For "ito": the law of the columns after time. By default Brownian motions with the
        realised correlation of the training paths.
    n_drivers : int, default 1
        For "ito": integrate against X^1 to X^n_drivers.
    time_step : float, optional
        Years between rows. If given, X has no column of time.

    Attributes
    ----------
    words_ : list of tuples
        The words of the signature, or those that are integrated. Letter 0 is time.
    process_ : Process or None
        The process behind the Itô features.

    Examples
    --------
    >>> SignatureTransformer(order=1).fit_transform([[0.0, 0.0], [0.5, 2.0], [1.0, 3.0]])[-1]
    array([1., 1., 3.])
    """

    def __init__(
        self,
        order: int = 3,
        *,
        features: Literal["signature", "ito"] = "signature",
        process: Process | str | None = None,
        n_drivers: int = 1,
        time_step: float | None = None,
    ) -> None:
        self.order = order
        self.features = features
        self.process = process
        self.n_drivers = n_drivers
        self.time_step = time_step

    def fit(self, X: ArrayLike, y: Any = None, groups: ArrayLike | None = None) -> Self:
        """Fix the words and the process, and keep the path so that later rows can continue it.

        Parameters
        ----------
        X : array-like of shape (n_rows, 1 + d) or (n_paths, n_times, 1 + d)
            Time in years, then X^1 to X^d.
        y : ignored
        groups : array-like of shape (n_rows,), optional
            The path of each row, for several paths in one table.
        """
        if self.features not in ("signature", "ito"):
            raise ValueError(f"features must be 'signature' or 'ito', got {self.features!r}")
        paths = self._read(X, groups, reset=True)
        self._order, self.process_ = check_size(paths, self.order), None
        if self.features == "ito":
            self.process_ = choose_process(self.process, paths)
            self._n_drivers = check_drivers(self.process_, self.n_drivers)
            check_law(self.process_, paths)
        self.words_ = words_up_to(paths.dimension + 1, self._order - (self.features == "ito"))
        self._remember(paths)
        return self

    def transform(
        self, X: ArrayLike, groups: ArrayLike | None = None, resume: Resume = "auto"
    ) -> FloatArray:
        """The features at each row: (n_rows, n_features) or (n_paths, n_times, n_features).

        `X` and `groups` are as in `fit`, and `resume` as in `SigPriceRegressor.predict`.
        """
        paths = self._read(X, groups, reset=False)
        if self._resumes(paths, resume):
            return paths.unflatten(self._continued(paths, self._evaluate)[1:])
        inner = self._from_within(paths, resume, self._evaluate)
        return paths.unflatten(self._evaluate(paths) if inner is None else inner)

    def fit_transform(
        self, X: ArrayLike, y: Any = None, groups: ArrayLike | None = None
    ) -> FloatArray:
        """Fit, then transform the same paths."""
        return self.fit(X, y, groups).transform(X, groups, resume=False)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[Any]:
        """Names such as "sig(t, B)" or "ito(t, B; dB)", from the names of the columns."""
        check_is_fitted(self)
        # The mixin's method is the public way to check and default the names of the columns.
        letters = list(OneToOneFeatureMixin.get_feature_names_out(self, input_features))
        if self.time_step is not None:
            letters.insert(0, "time")
        spelled = [", ".join(letters[letter] for letter in word) for word in self.words_]
        if self.process_ is None:
            return np.array([f"sig({word})" for word in spelled], dtype=object)
        drivers = letters[1 : self._n_drivers + 1]
        names = [f"ito({word}; d{driver})" for driver in drivers for word in spelled]
        return np.array(names, dtype=object)

    def _evaluate(self, paths: DriverPaths) -> FloatArray:
        check_size(paths, self._order)
        if self.process_ is None:
            return running_signature(paths, self._order)
        check_start(self.process_, paths)
        return ito_features(self.process_, self._order, self._n_drivers)(paths)
