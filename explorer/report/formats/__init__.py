"""A writer for each suffix. It uses `document` and the charts, and does no statistics or rounding."""
