"""The signal methods, as functions on arrays, in floating and fixed point."""
