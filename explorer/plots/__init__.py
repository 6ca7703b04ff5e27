"""Private. Tables in, charts out; no statistics."""
