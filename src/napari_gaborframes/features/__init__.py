"""Orientation, and pictures of subbands as plain arrays."""
