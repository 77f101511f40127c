"""The eBPF packet filter model."""
