"""LaTeX as people write it, rewritten into the tokens of the one grammar."""
