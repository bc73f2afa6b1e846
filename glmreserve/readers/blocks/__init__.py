"""Finding the tables on a sheet, and choosing one."""
