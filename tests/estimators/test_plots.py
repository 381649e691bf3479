import numpy as np
import pytest

from sigalg import SigModel, get_process
from sigalg.estimators import plot_dynamics, plot_errors, plot_skew, plot_smiles

X = np.array([(t, k) for t in (0.25, 1.0) for k in (1.1, 0.8, 0.9, 1.0, 1.2)])
LOG_STRIKE = np.log(X[:, 1])
VOL = 0.2 - 0.1 * LOG_STRIKE / np.sqrt(X[:, 0]) + 0.3 * LOG_STRIKE**2


def test_smiles_have_a_panel_an_expiry_with_strikes_in_order():
    panels = plot_smiles(X, VOL, VOL + 0.01, VOL - 0.02, VOL + 0.02, titles={1.0: "March"}).axes
    assert [axes.get_title() for axes in panels] == ["0.25 years", "March"]
    assert panels[0].lines[1].get_xydata()[2] == pytest.approx([1, 21])


def test_the_skew_is_the_slope_at_the_money():
    market, model = plot_skew(X, VOL, 2 * VOL).axes[0].lines
    assert market.get_ydata() == pytest.approx([-0.2, -0.1])
    assert model.get_ydata() == pytest.approx([-0.4, -0.2])


def test_errors_are_in_basis_points():
    dots = plot_errors(X, VOL, VOL + 0.001).axes[0].collections[0]
    assert dots.get_array().tolist() == pytest.approx([10] * 10)
    with pytest.raises(ValueError, match="must have shape"):
        plot_errors(X.T, VOL, VOL)


@pytest.mark.parametrize(
    ("horizon", "starts"),
    [(2, ["in 3 months", "in 6 months", "in 12 months"]), (2 / 365, ["in 1 day"])],
)
def test_the_dynamics_of_local_volatility_stay_within_the_horizon(horizon, starts):
    model = SigModel(get_process("brownian", dimension=1), order=1, coef=[0.2])
    smiles, skew, stickiness, swaps = plot_dynamics(model, horizon).axes
    assert [line.get_label() for line in smiles.lines] == ["today", *starts]
    assert skew.lines[0].get_xydata()[-1] == pytest.approx([horizon, -0.1], rel=0.05)
    assert stickiness.lines[0].get_ydata()[-1] == pytest.approx(2, rel=0.05)
    assert swaps.lines[0].get_ydata()[0] == pytest.approx(20, abs=0.05)
