"""The model, its generator, its well-posedness and its structure."""
