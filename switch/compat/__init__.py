"""Stand-ins for the programs and Python modules of bmv2 and p4c."""
