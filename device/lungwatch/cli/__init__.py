"""Thin commands. Each module offers `configure(parser)` and `run(args)`."""
