"""The public functions: their signatures and docstrings, and little else. It may use all but `cli`.

Each option is declared once, in `Spec` or `Roles`. Its type for a type checker is in `argument_types`, and
tests/api/test_interface.py holds the two together.
"""
