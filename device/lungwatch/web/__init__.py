"""The page for a phone: a client of the control socket and of the store's reader."""
