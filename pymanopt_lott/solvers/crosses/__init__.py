"""The pivots of `cross`, and its checks."""
