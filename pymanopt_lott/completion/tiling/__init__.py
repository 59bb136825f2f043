"""Large arrays: learning from a bounded sample, and predicting tile by tile."""
