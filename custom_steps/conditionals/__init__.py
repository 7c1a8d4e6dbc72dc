"""The terms that a variable touches, compiled from any model's graph."""
