"""Running many tasks at once."""
