"""Stage 4: from a chain to forwards, discount factors and one volatility a strike."""
