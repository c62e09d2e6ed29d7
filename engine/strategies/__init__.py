"""From a model to an answer, by smaller questions to the methods."""
