"""The model registry: training, promotion and delivery to stations."""
