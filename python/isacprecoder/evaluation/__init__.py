"""Comparing precoding methods on the same channels, data and noise: docs/evaluate.md."""
