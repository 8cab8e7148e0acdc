"""The blocks that record a run, and play it back."""
