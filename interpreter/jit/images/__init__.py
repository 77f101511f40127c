"""The control plane's state as native code reads it, kept up to date in place."""
