"""Writing CSV in which no label runs as a formula, and reading such a label back."""

from glmreserve.core.csv_files import mark_text, unmark_text, write_csv

__all__ = ["mark_text", "unmark_text", "write_csv"]
