"""What every builder shares: input checks, presets, and a model's identity and edits."""
