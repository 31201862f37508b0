"""Someone else's implementation, tested against the derived formula."""
