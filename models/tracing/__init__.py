"""Running a small graph with nothing compiled for it: as a tape of operations on single numbers."""
