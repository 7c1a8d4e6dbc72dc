"""The checks, planted faults, studies and benchmarks of the multi-subject fMRI model."""
