"""The best-response loop, asset guarding and general games."""
