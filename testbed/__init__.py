"""Made-up problems, and peers to compare with, that the tests and the benchmarks share."""
