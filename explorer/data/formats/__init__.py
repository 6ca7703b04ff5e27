"""From a file's bytes to a `Table` of cells. It uses the table's own modules in `data`."""
