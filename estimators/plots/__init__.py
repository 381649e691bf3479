"""Pictures of a fit and of a model. Each is a matplotlib figure; pyplot is left alone."""
