"""The samplers of the level-set model, and the kernels that only it uses."""
