"""From a model's projection to the reserve of a book: the data's basis, and each adjustment."""
