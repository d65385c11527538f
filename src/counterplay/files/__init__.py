"""Scenarios, tables, results and exports on disk."""
