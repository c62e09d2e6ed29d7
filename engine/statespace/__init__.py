"""Exploring a model, and re-rating its state space at other points."""
