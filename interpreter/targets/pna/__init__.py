"""The Portable NIC Architecture."""
