"""Each estimator with its declaration, and the registry. It uses `models` and below."""
