"""What every layer may use: files, IDs, limits, progress and shared types."""
