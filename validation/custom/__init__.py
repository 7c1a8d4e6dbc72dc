"""Models that no builder made: trials of the verdict on random ones, and benchmarks on textbook ones."""
