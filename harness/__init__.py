"""What the tests and the benchmarks share: simulated data, and rigs that run the product."""
