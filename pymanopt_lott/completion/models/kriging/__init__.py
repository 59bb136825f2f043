"""Kriging with a fitted covariance, on true distances."""
