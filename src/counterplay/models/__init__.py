"""Dynamics, tables, the atmosphere and target shapes."""
