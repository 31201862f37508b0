"""From files of rates, curves and option prices to a model's parameters."""
