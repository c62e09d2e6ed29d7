"""Markov chains whose rates, rewards and jumps follow a calendar."""
