"""The report. It uses `saved` and below."""
