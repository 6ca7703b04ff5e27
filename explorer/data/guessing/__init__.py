"""Guess which column has which role, and say when the evidence is weak."""
