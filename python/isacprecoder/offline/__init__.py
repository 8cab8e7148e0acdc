"""Making and reading recordings, without a flowgraph."""
