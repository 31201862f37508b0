"""From text and LaTeX to models and claims."""
