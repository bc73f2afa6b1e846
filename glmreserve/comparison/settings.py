"""The place from which 0.2 had methods as plain tables, and back."""

from glmreserve.catalogues.settings import (
    model_from_table,
    model_to_table,
    scheme_from_table,
    scheme_to_table,
)

__all__ = ["model_from_table", "model_to_table", "scheme_from_table", "scheme_to_table"]
