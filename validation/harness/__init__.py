"""What runs the zoo's own studies and benchmarks."""
