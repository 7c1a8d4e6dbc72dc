"""The checks, planted faults, studies and benchmarks of the level-set model."""
