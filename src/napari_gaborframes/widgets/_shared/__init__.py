"""The panels, previews, layers and threads that the widgets share."""
