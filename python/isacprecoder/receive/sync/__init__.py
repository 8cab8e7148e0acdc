"""Finding frames in a stream, with their timing and carrier offset."""
