"""The function `complete`, with its options, its result and its warnings."""
