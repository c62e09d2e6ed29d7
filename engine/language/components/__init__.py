"""The components form of a model: parts, their copies and their crews, as variables and events."""
