"""One module per `petrel` command, each with `configure(parser)` and `run(arguments)`."""
