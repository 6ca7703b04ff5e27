"""The report's sections as plain data, a module for each. It uses `plain` and below."""
