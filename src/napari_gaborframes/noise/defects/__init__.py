"""Defects: pixels that hold a number, but no measurement."""
