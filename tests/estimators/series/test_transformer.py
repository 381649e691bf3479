import iisignature
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline

from sigalg.datasets import make_heston_paths
from sigalg.estimators.series import SignatureTransformer

X, Y = make_heston_paths(400, random_state=0)


def test_running_signatures_are_iisignatures():
    features = SignatureTransformer(3).fit_transform(X)
    np.testing.assert_array_equal(features[0], np.eye(40)[0])
    np.testing.assert_allclose(features[1:, 1:], iisignature.sig(X, 3, 2), atol=1e-7)


def test_ito_features_are_limits_of_left_point_sums():
    fine, _ = make_heston_paths(40_000, random_state=0)
    integrands = SignatureTransformer(2).fit_transform(fine)[:-1]
    features = SignatureTransformer(3, features="ito", n_drivers=2).fit_transform(fine)
    sums = np.diff(fine[:, 1:], axis=0).T @ integrands
    np.testing.assert_allclose(features[-1], sums.ravel(), atol=0.01)


@pytest.mark.parametrize("features", ["signature", "ito"])
def test_later_rows_continue_and_other_paths_restart(features):
    transformer = SignatureTransformer(features=features, process="brownian").fit(X[:300])
    whole = transformer.transform(X)
    np.testing.assert_allclose(transformer.transform(X[300:]), whole[300:], atol=1e-12)
    np.testing.assert_allclose(transformer.transform([X, X + 1]), [whole, whole], atol=1e-12)


def test_features_are_named_after_the_columns():
    frame = pd.DataFrame(X, columns=["t", "B", "W"])
    table = SignatureTransformer(2).set_output(transform="pandas").fit_transform(frame)
    np.testing.assert_allclose(table["sig(W, W)"], frame["W"] ** 2 / 2)
    ito = SignatureTransformer(2, features="ito", time_step=1 / 400).fit(frame[["B", "W"]])
    assert list(ito.get_feature_names_out()) == [f"ito({w}; dB)" for w in ("", "time", "B", "W")]


def test_a_pipeline_cross_validates_in_time_order():
    pipeline = make_pipeline(SignatureTransformer(2, features="ito"), Ridge(1e-6))
    assert cross_val_score(pipeline, X, Y, cv=TimeSeriesSplit(3, test_size=40)).min() > 0.95


def test_an_unknown_kind_of_feature_is_refused():
    with pytest.raises(ValueError, match="features must be"):
        SignatureTransformer(features="log").fit(X)


def test_rows_from_within_the_training_path_keep_their_past():
    path = np.random.default_rng(0).random((20, 3)).cumsum(axis=0) / 20
    fitted = SignatureTransformer().fit(path)
    np.testing.assert_allclose(fitted.transform(path[5:9]), fitted.transform(path)[5:9])


@pytest.mark.parametrize("time_step", [None, 0.01])
def test_channels_before_times_are_not_misread(time_step):
    X = np.random.default_rng(0).random((5, 50, 3)).cumsum(axis=1)
    with pytest.raises(ValueError, match=r"50 columns at 3 times.*transpose"):
        SignatureTransformer(2, time_step=time_step).fit(X.transpose(0, 2, 1))
    with pytest.warns(UserWarning, match="6 columns at 3 times"):
        SignatureTransformer(2, time_step=0.01).fit(X[:, :6].transpose(0, 2, 1))
