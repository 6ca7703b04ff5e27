"""The result in five plain steps, for Present and the report's summary. It uses `views` and below."""
