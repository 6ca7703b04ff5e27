"""Private. Inference, shifts, results and the cache of stages."""
