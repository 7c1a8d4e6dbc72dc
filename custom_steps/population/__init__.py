"""The population model's sampler."""
