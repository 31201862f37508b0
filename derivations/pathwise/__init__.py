"""Results of Itô's lemma alone: solutions, and changes of variable and of measure."""
