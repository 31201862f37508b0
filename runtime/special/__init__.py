"""Special functions that stay accurate where textbook formulas cancel."""
