"""V1Model, the architecture of bmv2's simple_switch."""
