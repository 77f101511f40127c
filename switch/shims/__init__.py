"""The names that shim scripts written by earlier releases import. See `switch.compat`."""
