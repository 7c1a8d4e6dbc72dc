"""The checks, planted faults, studies and benchmarks of the single-subject fMRI model."""
