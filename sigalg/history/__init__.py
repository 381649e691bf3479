"""Many days of quotes: how their smiles moved, and how hedges would have fared overnight."""

from sigalg.history.days import read_history
from sigalg.history.gains import BacktestResult
from sigalg.history.hedges import backtest
from sigalg.history.stickiness import realised_skew_stickiness

__all__ = ["BacktestResult", "backtest", "read_history", "realised_skew_stickiness"]
