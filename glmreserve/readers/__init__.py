"""From files and tables to triangles and curves."""
