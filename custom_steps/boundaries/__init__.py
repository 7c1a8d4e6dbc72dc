"""The samplers of the areal boundaries model, and the kernels that only it uses."""
