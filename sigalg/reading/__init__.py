"""Market files as users have them.

A file passes through four stages, each of which imports only those before it: `cells` (rows of
text), `layout` (a role for each column), `quotes` (numbers in known units) and `cleaning` (one
volatility a strike). `pipeline` runs them.
"""

from sigalg.reading.histories import read_series
from sigalg.reading.pipeline import Quotes, read_quotes

__all__ = ["Quotes", "read_quotes", "read_series"]
