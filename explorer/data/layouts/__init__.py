"""Undo the layouts that data systems and teams save, from one `Table` to another."""
