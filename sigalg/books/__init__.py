"""Books of trades: read from a file, and priced on shared paths."""

from sigalg.books.risk import BookRisk, book_risk
from sigalg.books.trades import Trade, read_book
from sigalg.books.valuation import price_book

__all__ = ["BookRisk", "Trade", "book_risk", "price_book", "read_book"]
