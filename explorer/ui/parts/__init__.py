"""Controls that several pages share. They use no page."""
