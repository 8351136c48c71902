"""From a caller's array to plain problems and back: whole, in tiles, or lazily."""
