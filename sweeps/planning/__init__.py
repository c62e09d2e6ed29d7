"""From an experiment to its points, and the layout of its store."""
