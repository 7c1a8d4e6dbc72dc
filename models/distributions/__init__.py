"""Distributions that the models share, and that serve in models of your own."""
