"""Covariates from a column of the claims, from another table, or from given values."""
