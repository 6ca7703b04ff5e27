"""Small widgets for what Panel's own lack, such as a name or a pressed state that a screen reader can tell."""
