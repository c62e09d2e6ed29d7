"""From a process to an equivalent process."""
