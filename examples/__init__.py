"""Short programs with known answers."""
