"""What stands behind the public Python names."""
