"""A user's receiver without GNU Radio: samples in, payloads and channel estimates out."""
