"""Tensor completion: samples, the problem, the fitting strategy and its result."""
