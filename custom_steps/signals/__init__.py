"""The samplers of the generalized CAR model, and the kernels that only it uses."""
