"""Rare events, by importance sampling and splitting. See docs/methods/simulation.md."""
