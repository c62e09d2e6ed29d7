"""Turning a process with carried clocks into a semi-Markov one, by averaging residual lives."""
