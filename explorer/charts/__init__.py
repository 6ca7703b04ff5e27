"""Figures as plain data. It uses `words` and below."""
