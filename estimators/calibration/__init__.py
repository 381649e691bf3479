"""What the calibrators to option quotes share: all but the search."""
