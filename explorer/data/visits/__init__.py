"""Find a `Table`'s visits, their order and their times."""
