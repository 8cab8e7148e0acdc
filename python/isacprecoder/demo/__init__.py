"""The whole loop in one simulated flowgraph, with its report and picture."""
