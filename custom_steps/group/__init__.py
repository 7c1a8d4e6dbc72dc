"""The samplers of the multi-subject fMRI model, and the kernels that only it uses."""
