"""Many files through one call."""
