"""Private. A trial in, descriptive tables out."""
