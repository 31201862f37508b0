"""The notation of `.ito` files and SDE strings."""
