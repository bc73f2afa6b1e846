"""The page's fields. Each file reads a group of them from the study, and writes them back."""
