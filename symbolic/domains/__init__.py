"""Parameter domains, and the signs that follow from what is assumed."""
