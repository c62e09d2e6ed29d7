"""The laws of delays and of random work."""
