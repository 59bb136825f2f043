"""The method of `solve`."""
