"""The scikit-learn estimators and their plots."""

from sigalg.estimators.calibration.ranges import PriceRange
from sigalg.estimators.calibration.repricing import FitReport
from sigalg.estimators.calibration.verdict import PoorFitWarning
from sigalg.estimators.joint import SigJointCalibrator
from sigalg.estimators.payoff import SigPayoffRegressor
from sigalg.estimators.plots.dynamics import plot_dynamics
from sigalg.estimators.plots.smiles import plot_errors, plot_skew, plot_smiles
from sigalg.estimators.series import (
    SignatureTransformer,
    SigPriceRegressor,
    plot_replication,
    walk_forward,
)
from sigalg.estimators.surface.calibrator import SigSurfaceCalibrator
from sigalg.estimators.volatility.calibrator import SigVolCalibrator
from sigalg.estimators.volatility.report import VixReport, VolFitReport

__all__ = [
    "FitReport",
    "PoorFitWarning",
    "PriceRange",
    "SigJointCalibrator",
    "SigPayoffRegressor",
    "SigPriceRegressor",
    "SigSurfaceCalibrator",
    "SigVolCalibrator",
    "SignatureTransformer",
    "VixReport",
    "VolFitReport",
    "plot_dynamics",
    "plot_errors",
    "plot_replication",
    "plot_skew",
    "plot_smiles",
    "walk_forward",
]
