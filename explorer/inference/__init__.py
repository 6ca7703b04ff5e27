"""From a method's estimator to a `Fit` with variances. It uses `methods` and below."""
