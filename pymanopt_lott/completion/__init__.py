"""The door: `complete`, its options, its result and the diagnosis."""
