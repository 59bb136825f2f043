"""The tensor-train format: ranks, sweeps, rounding and storage."""
