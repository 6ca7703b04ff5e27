"""Private. The Panel app: state, one class for each page, and no statistics."""
