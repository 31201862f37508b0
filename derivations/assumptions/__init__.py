"""The parameter domain: what an SDE needs, and what follows from what is assumed."""
