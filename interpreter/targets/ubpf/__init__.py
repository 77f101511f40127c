"""The uBPF model."""
