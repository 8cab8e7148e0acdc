"""Files that users bring or keep: channels, calibrations and SigMF recordings."""
