"""The sampler of BYM2."""
