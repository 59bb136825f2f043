"""Gap filling: the function `complete`, and all that only it needs."""
