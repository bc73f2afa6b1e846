"""Sensitivities, tests of a model, and the validator's pack."""
