"""Stage 2: from rows of text to a table with one quote a row and a role for each column."""
