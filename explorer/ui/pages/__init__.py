"""Private. Each page turns the state into markup and charts."""
