"""The scikit-learn estimators and their plots."""

from typing import TYPE_CHECKING

from sigalg._lazy import on_first_use
from sigalg.estimators import _retired

if TYPE_CHECKING:
    from sigalg.estimators.calibration.interfaces import Options, Target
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
    "Options",
    "PoorFitWarning",
    "PriceRange",
    "SigJointCalibrator",
    "SigPayoffRegressor",
    "SigPriceRegressor",
    "SigSurfaceCalibrator",
    "SigVolCalibrator",
    "SignatureTransformer",
    "Target",
    "VixReport",
    "VolFitReport",
    "plot_dynamics",
    "plot_errors",
    "plot_replication",
    "plot_skew",
    "plot_smiles",
    "walk_forward",
]

# Resolved on first use, so that a picture loads no estimator and a fit loads only its own.
_HOMES = {
    "FitReport": "calibration.repricing",
    "Options": "calibration.interfaces",
    "PoorFitWarning": "calibration.verdict",
    "PriceRange": "calibration.ranges",
    "SigJointCalibrator": "joint",
    "SigPayoffRegressor": "payoff",
    "SigPriceRegressor": "series",
    "SigSurfaceCalibrator": "surface.calibrator",
    "SigVolCalibrator": "volatility.calibrator",
    "SignatureTransformer": "series",
    "Target": "calibration.interfaces",
    "VixReport": "volatility.report",
    "VolFitReport": "volatility.report",
    "plot_dynamics": "plots.dynamics",
    "plot_errors": "plots.smiles",
    "plot_replication": "series",
    "plot_skew": "plots.smiles",
    "plot_smiles": "plots.smiles",
    "walk_forward": "series",
}
if not TYPE_CHECKING:
    __getattr__, __dir__ = on_first_use(__name__, _HOMES)
_retired.register()
