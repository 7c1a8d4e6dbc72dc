"""The base step, schemes, compiled loops, and moves that several steps use."""
