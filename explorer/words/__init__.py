"""One vocabulary for screens, figures and reports. It uses `engine` and below."""
