"""Errors and warnings, argument checks, results, interest rates and atomic files."""
