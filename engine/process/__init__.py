"""The explored process, its structure and its class."""
