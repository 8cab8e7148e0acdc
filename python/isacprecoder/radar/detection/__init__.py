"""Finding the targets of one CPI: CFAR, then CLEAN and RELAX."""
