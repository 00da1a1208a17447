"""Queues what the daemon stores, and writes it on a thread of its own."""
