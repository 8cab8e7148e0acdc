"""The paper's experiments, and comparisons that it lacks. Needs no GNU Radio."""
