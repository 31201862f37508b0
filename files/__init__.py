"""Users' files: encodings, input limits, errors with a place, safe writing and figures."""
