"""How Python spells it: names, expressions, statements and layout."""
