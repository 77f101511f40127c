"""The language server. Only `server` needs pygls; `queries` also serves the playground."""
