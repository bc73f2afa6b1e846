"""Printing the correlations that a joint fit implies."""

from typing import TYPE_CHECKING

from glmreserve.cli.output import print_lines, print_table

if TYPE_CHECKING:
    import pandas as pd


def print_correlations(table: "pd.DataFrame") -> None:
    """Print a table such as that of `JointFit.correlations`, and how to read it."""
    from glmreserve.glm.lines import correlations_in_words

    # Adding zero turns -0.0 into 0.0.
    texts = (table.round(2) + 0.0).map("{:.2f}".format, na_action="ignore").fillna("")
    print_table("Implied correlations", texts)
    print_lines([correlations_in_words(table), ""])
