"""Stage 1: from a file to rows of text, and what one cell says: a number, a date, a symbol."""
