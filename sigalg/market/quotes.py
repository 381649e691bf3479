"""Forwards the readers' released paths, which pickles of `Quotes` hold too, to `sigalg.reading`."""

from sigalg.reading import Quotes, read_quotes, read_series

__all__ = ["Quotes", "read_quotes", "read_series"]
