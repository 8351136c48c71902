"""Restoring through any linear operator."""
