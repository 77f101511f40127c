"""bmv2's Thrift services, and the notifications that its clients subscribe to."""
