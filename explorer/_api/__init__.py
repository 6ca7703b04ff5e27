"""Private. The public functions: their signatures and docstrings, and little else.

Each option is declared once, in `Spec` or `Roles`. The signatures spell the options out again so that a notebook can
complete them and a type checker can see them, and tests/test_interface.py holds the two together.
"""
