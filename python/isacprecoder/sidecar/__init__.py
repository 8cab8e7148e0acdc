"""The process that turns channel estimates into precoders, and its wire. Needs no GNU Radio."""
