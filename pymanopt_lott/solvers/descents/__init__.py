"""The method of `minimize`."""
