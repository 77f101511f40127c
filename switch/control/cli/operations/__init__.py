"""What bmv2's control plane can do to a state, for both the CLI and Thrift."""
