"""Checks and studies of the model of several periods or diseases."""
