"""The designer that turns channel estimates into precoders, and its two hosts. Needs no GNU Radio."""
