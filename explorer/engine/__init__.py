"""Run a spec on a trial, through a cache, and give its `Estimates`. It uses `shifts` and below."""
