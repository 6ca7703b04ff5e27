"""Private. One file for each family of methods, and one registry."""
