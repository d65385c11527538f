"""The terminal summary, figures and the page."""
