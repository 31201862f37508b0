"""What a claim means: from its syntax tree to comparisons that can be settled."""
