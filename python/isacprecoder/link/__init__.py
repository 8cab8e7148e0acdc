"""Frames: what the transmitter builds, and how a user finds and decodes them."""
