"""From a frame's body to equalised symbols and their SINR."""
