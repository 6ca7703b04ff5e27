"""Private. Scenarios whose truth is known, and studies that run the methods on them."""
