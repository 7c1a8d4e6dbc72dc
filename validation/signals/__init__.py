"""The checks, planted faults, studies and benchmarks of the generalized CAR model."""
