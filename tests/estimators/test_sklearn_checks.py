"""scikit-learn's estimator checks, on every estimator.

The checks make up tables of random numbers, which are neither times nor option quotes. So the
series estimators get a `time_step`, and the calibrators' data is folded into a valid surface just
after scikit-learn's own validation has seen it.
"""

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.utils.estimator_checks import parametrize_with_checks
from sklearn.utils.validation import validate_data

from sigalg import estimators
from sigalg.datasets import make_heston_paths
from sigalg.estimators.calibration import base

SERIES = make_heston_paths(10, 0.1, random_state=0)
QUICK = {"order": 1, "n_paths": 256, "steps": 1}


class JointWithSeries(estimators.SigJointCalibrator):
    """The checks know of no arguments to `fit` but these."""

    def fit(self, X, y, sample_weight=None):
        return super().fit(X, y, *SERIES, sample_weight=sample_weight)


ESTIMATORS = [
    estimators.SigPriceRegressor(2, time_step=0.01),
    estimators.SignatureTransformer(2, time_step=0.01),
    estimators.SignatureTransformer(2, features="ito", time_step=0.01),
    estimators.SigPayoffRegressor(3),
    estimators.SigSurfaceCalibrator(slices=None, **QUICK),
    JointWithSeries(**QUICK),
    estimators.SigVolCalibrator(
        1, speeds=(2,), forward_skew=None, skew_stickiness=None, n_paths=256, steps=1, max_iter=2
    ),
]


def expected_failures(estimator):
    if hasattr(estimator, "time_step"):
        return {
            "check_methods_sample_order_invariance": "the order of the rows is the path",
            "check_methods_subset_invariance": "a row depends on the rows before it",
        }
    if hasattr(estimator, "n_paths"):
        return {
            "check_regressors_train": "it asks for R² > 0.5 on a y that is no volatility",
            "check_sample_weight_equivalence_on_dense_data": (
                "weights are relative, so only repeated quotes add to the options' loss"
                if isinstance(estimator, JointWithSeries)
                else "the loss is scaled by the unweighted median volatility, which repeats move"
            ),
        }
    return {}


def fold_into_quotes(estimator, *data, **options):
    checked = validate_data(estimator, *data, **options)
    X = checked[0] if len(data) == 2 else checked
    points = np.column_stack([np.where(np.sin(X[:, 0]) > 0, 0.5, 1), 1 + np.sin(X[:, -1]) / 10])
    return (points, 0.2 + np.sin(checked[1].astype(float)) / 100) if len(data) == 2 else points


@pytest.mark.filterwarnings("ignore:poor fit", "ignore:the fit was still improving")
@pytest.mark.filterwarnings("ignore:X.* has the variance")
@parametrize_with_checks(ESTIMATORS, expected_failed_checks=expected_failures)
def test_check(estimator, check, monkeypatch):
    monkeypatch.setattr(base, "validate_data", fold_into_quotes)
    check(estimator)


def test_every_estimator_is_checked():
    exported = [getattr(estimators, name) for name in estimators.__all__]
    for kind in exported:
        if isinstance(kind, type) and issubclass(kind, BaseEstimator):
            assert any(isinstance(estimator, kind) for estimator in ESTIMATORS), kind
