"""Training of the learned shrinkage rule. Run ``python -m training --help``."""
