"""Certified iteration, for chains too large to eliminate."""
