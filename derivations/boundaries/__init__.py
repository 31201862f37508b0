"""What a one-factor diffusion does at the ends of its interval."""
