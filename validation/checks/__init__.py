"""The checks that users call on their own models and steps."""
