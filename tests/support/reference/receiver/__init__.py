"""The signal path of the receiver in NumPy, which each build of the engine is held to."""
