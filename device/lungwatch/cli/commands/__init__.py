"""One module for each command. Each offers `configure(parser)` and `run(args)`."""
