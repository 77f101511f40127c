"""The typed program as machine code. Nothing here knows an architecture."""
