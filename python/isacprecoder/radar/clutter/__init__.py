"""Removing what is no target: self-interference, clutter and other transmitters."""
