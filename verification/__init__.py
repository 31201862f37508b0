"""From claims to verdicts, and from generated code to evidence."""
