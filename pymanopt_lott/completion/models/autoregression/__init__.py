"""A vector autoregression along time, with cycles."""
