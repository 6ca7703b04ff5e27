"""The lessons, as the app shows them and as one file to hand out. It uses `result` and below."""
