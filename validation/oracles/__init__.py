"""Numerics that the papers' oracles share. They import nothing else of spatialzoo's."""
