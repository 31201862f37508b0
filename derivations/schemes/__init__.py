"""Ways to step an SDE, one a file, each derived from the coefficients."""
