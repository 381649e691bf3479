"""Itô words and expectations, from a bare drift and covariance."""
