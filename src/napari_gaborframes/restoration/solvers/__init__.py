"""The tasks, their data terms, and the loops that alternate those with a prior."""
