"""What the device shows and is told: LEDs, button and serial line."""
