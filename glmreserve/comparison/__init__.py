"""The catalogue of models, and comparing, averaging and back-testing them."""
