"""The ADMM solver that makes each symbol, and the proof of how good it is."""
