"""From a file to a `Trial`, and its descriptive tables. It uses `core` and `kernels`."""
