"""Pairing what was sent with its echo, sample for sample."""
