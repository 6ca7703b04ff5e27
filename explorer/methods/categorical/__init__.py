"""The methods that fit a table of categories. They use `methods.base` and below."""
