"""The checks, planted faults, studies and benchmarks of the areal boundaries model."""
