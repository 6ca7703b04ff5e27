"""Private. Models of incomplete contingency tables (Michiels 1999)."""
