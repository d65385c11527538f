"""Closed-loop flights: guidance laws and LQR tracking."""
