"""The strategy of solving a model's independent modules apart, and joining their results."""
