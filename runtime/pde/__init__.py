"""Bond prices of a one-factor model from its PDE: the domain, the differences and the solve."""
