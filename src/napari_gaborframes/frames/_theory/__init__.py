"""Bounds, duals and operators: frames as the textbooks treat them."""
