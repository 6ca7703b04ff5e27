"""The tables, sentences and charts of a setup, which the app and the report share. It uses `charts` and below."""
