"""From cells to dates, amounts and headings."""
