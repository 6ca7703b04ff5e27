"""How large the next trial must be, given its dropout and what its analysis will assume."""
