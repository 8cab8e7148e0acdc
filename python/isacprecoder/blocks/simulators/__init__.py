"""The blocks that stand for the air."""
