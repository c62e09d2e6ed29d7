"""Derivatives of the means of a Markov chain by its parameters."""
