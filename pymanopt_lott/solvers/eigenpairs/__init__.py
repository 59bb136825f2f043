"""The method of `eigensolve`."""
