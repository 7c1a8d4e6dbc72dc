"""What any model's own graph shows of its draws: their symmetries, their fit, and whether they follow its density."""
