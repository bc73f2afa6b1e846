"""Portfolio studies: many segments by many models, from one file to tables and a record."""
