"""Tipping points, ranges and beliefs. It uses `engine` and below."""
