"""Balance, diagnostics, and why methods disagree. It uses `engine` and below."""
