import copy
import pickle

import numpy as np
import pytest
import sympy as sp

from sigalg import SigModel, get_process, word
from sigalg.processes import Process

rho, t, x, y = sp.symbols("rho t x y")


class Scaled(Process):
    name = "scaled"

    def __init__(self, scale=2):
        super().__init__([x], [0], [[scale**2]], [0])


class SamplerAlone(Process):
    name = "sampler_alone"

    def __init__(self, hurst=0.1):
        super().__init__(initial=[0])

    def sample(self, times, normals):
        return np.zeros((len(normals), len(times), 1))


class OwnExpectations(Process):
    """Its second coordinate is not polynomial, and it knows the words without it."""

    name = "own_expectations"

    def __init__(self):
        super().__init__([x, y], [0, -(y**3)], sp.eye(2), [0, 0])

    def expected_signature(self, element, t):
        return get_process("brownian", dimension=1).expected_signature(element, t)


def test_brownian_motion_from_each_kind_of_argument():
    default = get_process("brownian")
    np.testing.assert_array_equal(np.asarray(default.correlation, float), [[1, -0.5], [-0.5, 1]])
    for correlation in (-0.5, np.float32([[1, -0.5], [-0.5, 1]]), default.correlation):
        same = get_process("brownian", correlation=correlation)
        assert same == default
        assert hash(same) == hash(default)
    assert get_process("brownian", dimension=3).correlation == sp.eye(3)
    assert get_process("brownian", correlation=0.5) != default


def test_an_estimated_correlation_is_accepted_with_its_rounding_errors():
    estimate = np.corrcoef(np.random.default_rng(0).normal(size=(4, 50))).astype(np.float32)
    estimate[0, 0], estimate[1, 0] = 1 - 1e-7, estimate[0, 1] * (1 + 2e-7)
    matrix = get_process("brownian", correlation=estimate).correlation
    assert matrix == matrix.T
    assert matrix[0, 0] == 1


@pytest.mark.parametrize(
    ("correlation", "cause"),
    [
        ([[1, 0.5], [0.4, 1]], "symmetric"),
        ([[1, rho], [-rho, 1]], "symmetric"),
        ([[2, 0], [0, 1]], "ones on its diagonal"),
        ([[1, 1.5], [1.5, 1]], "between -1 and 1"),
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "positive semidefinite"),
        ([[1, 0, 0], [0, 1, 0]], "square"),
        ([1, 0.5], "square"),
        ([[1, np.nan], [np.nan, 1]], "finite"),
        ([[1, "rho"], ["rho", 1]], "number or a sympy expression"),
        ([], "list"),
    ],
)
def test_a_correlation_matrix_that_is_not_one_is_refused(correlation, cause):
    with pytest.raises(ValueError, match=cause):
        get_process("brownian", correlation=correlation)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"drift": [x**2]}, "drift of coordinate 1 has degree 2"),
        ({"covariance": [[1 + x**3]]}, "covariance of coordinates 1 and 1 has degree 3"),
        ({"covariance": [[sp.sqrt(x)]]}, "covariance of coordinates 1 and 1 is sqrt"),
        ({"covariance": [[-x]]}, "at the initial state must be positive semidefinite"),
        ({"drift": [0, 0]}, "drift must be a list"),
        ({"state": ["x"]}, "number or a sympy expression"),
        ({"state": [x + 1]}, "distinct sympy symbols"),
        ({"initial": [x]}, "must not hold the state"),
        ({"bounds": [(2, 3)]}, "around the initial value"),
    ],
)
def test_a_polynomial_process_is_refused_by_name(changes, cause):
    arguments = {"state": [x], "drift": [0], "covariance": [[x]], "initial": [1], **changes}
    with pytest.raises(ValueError, match=cause):
        get_process("polynomial", **arguments)


def test_a_process_is_rebuilt_from_its_parameters():
    bounded = get_process(
        "polynomial", state=[x], drift=[rho], covariance=[[x]], initial=[1], bounds=[(0, None)]
    )
    assert bounded.bounds == ((0, np.inf),)
    for process in (bounded, get_process("brownian", correlation=rho)):
        assert get_process(process.name, **process.parameters()) == process
        assert process.free_symbols == {rho}
        assert process.subs(rho, 0.25).free_symbols == set()


def test_a_subclass_gets_identity_and_formulas_from_its_dynamics():
    process = Scaled(3)
    pickled = pickle.dumps(process)
    assert process.parameters() == {"scale": 3}
    assert repr(process) == "Scaled(scale=3)"
    assert pickle.loads(pickled) == copy.deepcopy(process) == Scaled(scale=3.0) != Scaled()
    assert process.ito_word((1,)) == word(1, 1) - 9 * word(0) / 2
    assert SigModel(Scaled(rho), 1, [1]).variance(t) == rho**2 * t
    assert pickle.dumps(process) == pickled
    assert not process.has_sampler


def test_a_sampler_alone_has_no_formulas():
    process = SamplerAlone()
    assert (process.has_sampler, process.has_formulas, process.n_noises) == (True, False, 1)
    assert process != SamplerAlone(0.2)
    with pytest.raises(ValueError, match="'sampler_alone' has a sampler alone"):
        SigModel(process, 2).variance(t)


def test_a_model_uses_the_expected_signature_that_a_process_supplies():
    assert SigModel(OwnExpectations(), 2, [1, 0, 1, 0]).variance(t) == t + t**2 / 2


def test_a_driver_with_a_drift_is_refused():
    process = get_process(
        "polynomial", state=[x, y], drift=[0, -y], covariance=sp.eye(2), initial=[0, 0]
    )
    with pytest.raises(ValueError, match=r"martingale, but coordinate 2 .* has the drift -y"):
        SigModel(process, n_drivers=2)


def test_a_plugins_bounds_may_be_open_but_must_cover_each_coordinate():
    def simulated(bounds):
        process = Process([x, y], [0, 1 - y], sp.diag(1, 9 * y), [0, 1])
        process.bounds = bounds
        return SigModel(process, 2, [0.2, 0, 0, 0.1]).simulate([0.5], n_paths=16).price

    assert simulated([(None, None), (0, None)]) == pytest.approx(
        simulated([(-np.inf, np.inf), (0, np.inf)])
    )
    for bounds in ([(0, np.inf)], (0, np.inf), [(None, None), (2, 3)]):
        with pytest.raises(ValueError, match="bounds must be"):
            simulated(bounds)
