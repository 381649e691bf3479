"""Stage 3: from a table of text to a chain of numbers in known units."""
