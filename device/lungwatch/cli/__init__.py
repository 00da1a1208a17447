"""The `lungwatch` command."""
