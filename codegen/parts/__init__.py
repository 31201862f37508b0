"""What a generated module holds: one file for each group of methods."""
