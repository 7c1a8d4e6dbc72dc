"""Checks and studies of the population model."""
