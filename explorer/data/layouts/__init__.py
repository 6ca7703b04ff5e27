"""The conventions by which tables are laid out, and the choice of their rows."""
