"""One generated module for each catalogue model."""
