"""The sampler of Potts levels beside a smooth and an unstructured residual. With one level, that is BYM2's."""
