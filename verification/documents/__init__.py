"""Finds the models, definitions, conditions and claims of a Markdown or LaTeX document."""
