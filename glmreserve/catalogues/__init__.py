"""Named models and their TOML form. The folder is plural because `catalogue` is a function."""
