"""The daemon, its ports, and the command line."""
