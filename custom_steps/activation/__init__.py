"""The samplers of the single-subject fMRI model, and the kernels that only it uses."""
