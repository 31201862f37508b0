"""From users' files and arrays to series, curves and quotes."""
