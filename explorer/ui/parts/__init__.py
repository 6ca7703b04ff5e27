"""Groups of controls that several pages share."""
