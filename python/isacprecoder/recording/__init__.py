"""A run on disk: what was sent and heard, with all that is needed to process it again."""
