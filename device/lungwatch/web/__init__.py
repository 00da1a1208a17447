"""The page for a phone: a client of the daemon's control socket and of the store's reader."""
