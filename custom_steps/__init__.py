"""PyMC step methods. ``spatialzoo.steps`` assembles the ones that belong to a zoo model."""
