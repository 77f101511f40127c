"""The Portable Switch Architecture."""
