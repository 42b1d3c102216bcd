"""Model files and units."""
