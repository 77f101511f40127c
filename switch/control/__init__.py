"""The ways to control a switch. Each only parses and prints."""
