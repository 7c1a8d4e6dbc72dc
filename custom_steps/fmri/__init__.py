"""Kernels that the fMRI models' samplers share."""
