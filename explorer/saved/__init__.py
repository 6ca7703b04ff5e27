"""The saved analysis, its upgrades and its reopening. It uses `views` and below."""
