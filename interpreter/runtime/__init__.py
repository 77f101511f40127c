"""What every architecture and both engines share."""
