"""Choosing the solver's gains, weights and steps for one channel."""
