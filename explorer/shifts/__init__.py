"""How a `Fit` moves with a shift, with no refit. It uses `inference` and below."""
