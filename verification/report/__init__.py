"""The report of a build: one HTML page that works offline, and the same facts as JSON."""
