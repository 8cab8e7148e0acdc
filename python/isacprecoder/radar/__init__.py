"""Maps and detections from what was sent and its echo. Needs no GNU Radio."""
