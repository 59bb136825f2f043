"""The steps of `evolve`, and their control."""
