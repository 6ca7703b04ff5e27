"""Tables of who left and how outcomes ran. They fit no model, and use only `core` and `kernels`."""
