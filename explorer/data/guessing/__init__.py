"""Guess the columns' roles that the user left out, from a `Table`."""
