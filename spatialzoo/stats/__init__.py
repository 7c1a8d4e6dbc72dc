"""Summaries, calls and the verdict."""
