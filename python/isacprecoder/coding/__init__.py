"""Constellations and error-correcting codes, and the MCS that pairs them."""
