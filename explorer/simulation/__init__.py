"""Scenarios, studies and the lessons' numbers. It uses `checks` and below, and draws nothing."""
