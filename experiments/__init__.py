"""The experiments of the paper, which the notebooks call. They are not installed."""
