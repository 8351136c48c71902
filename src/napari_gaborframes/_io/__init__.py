"""One module for each format: a path to a `Stack`, and back."""
