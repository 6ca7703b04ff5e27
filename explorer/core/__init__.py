"""The values that every layer shares: the trial, the options, families, scales and notes. It uses no other package."""
