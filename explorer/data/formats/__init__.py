"""Each file format's way from bytes to a `Table`."""
