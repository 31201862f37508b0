"""From data files to parameters."""
