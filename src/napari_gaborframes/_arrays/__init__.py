"""Checking input, arranging axes, and sharing work between threads."""
