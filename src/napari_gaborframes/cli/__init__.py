"""The `gaborframes` command. Its flags are public, and its modules are not."""
