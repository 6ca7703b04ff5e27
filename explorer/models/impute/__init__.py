"""Draw the unseen values at random. It uses the rest of `models`."""
