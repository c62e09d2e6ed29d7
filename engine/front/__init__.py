"""From a batch of points and measures to their outcomes."""
