"""What noise is like, how it is measured, and how a frame's bands see it."""
