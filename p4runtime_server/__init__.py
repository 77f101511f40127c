"""The P4Runtime server and P4Info. Protobuf stops here."""
