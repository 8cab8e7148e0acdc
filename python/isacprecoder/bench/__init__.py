"""Speed measurements, for `isacprecoder bench`."""
