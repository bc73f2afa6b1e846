"""Finding a table, and making a Triangle of it."""
