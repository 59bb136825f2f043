"""Sweeps that improve a train one core at a time, as DMRG and AMEn do."""
