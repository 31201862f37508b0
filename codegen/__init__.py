"""From formulas to source text."""
