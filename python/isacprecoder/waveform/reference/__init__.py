"""The radar reference: the waveform that the radar alone would choose."""
