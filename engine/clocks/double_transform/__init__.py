"""The reward earned by a time, and the time to earn it, from their double transform."""
