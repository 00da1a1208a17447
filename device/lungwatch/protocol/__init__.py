"""Commands and messages as JSON Lines, on the serial port and the control socket."""
