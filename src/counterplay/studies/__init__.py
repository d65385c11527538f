"""Many games or flights at once."""
