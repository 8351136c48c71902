"""Opening files as layers, and saving layers as files."""
