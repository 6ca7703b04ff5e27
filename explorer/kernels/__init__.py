"""Numerical routines, with arrays in and arrays out. It uses only `core`.

Subjects are always the last axis and replicates the first. A first axis of length 1 is shared by all replicates.
"""
