"""Fitting a train to samples: the search for its ranks and its regularisation."""
