"""Comparing models: back-tests, weights and averages."""
