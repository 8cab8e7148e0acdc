"""Simulated channels, targets and amplifiers. Needs no GNU Radio."""
