"""The napari widgets. They are reached through napari's menus, and are not a public API."""
