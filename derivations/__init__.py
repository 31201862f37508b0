"""From text to a model, and from a model to its formulas."""
