"""Tools for people: packet tests, traces as text, the language server, the playground."""
