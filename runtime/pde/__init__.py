"""The backward equation in one or two factors: its domain, its solver, and what is priced by it."""
