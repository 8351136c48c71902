"""Restoration through an operator that the caller brings."""
