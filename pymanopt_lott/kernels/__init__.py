"""Compiled loops over samples. Arrays in, arrays out; they trust their input."""
