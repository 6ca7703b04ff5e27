"""`Result`, with its named figures, its text and its script. It uses `report` and below."""
