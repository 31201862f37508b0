"""From generated code to evidence that it is right."""
