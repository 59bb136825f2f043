"""The ways to fill holes. `method.py` has what they share, and `catalogue.py` lists them."""
