"""Solving a model on the states that matter, with the rest in the error."""
