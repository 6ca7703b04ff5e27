"""Private. File → `Table` → `Trial`."""
