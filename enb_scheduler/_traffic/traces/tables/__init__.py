"""Finding a table's layout, columns and units."""
