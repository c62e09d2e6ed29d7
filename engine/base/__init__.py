"""Types, errors, deadlines and compiling: what every other layer needs."""
