"""What users type and every command reads alike: flags, addresses and JSON."""
