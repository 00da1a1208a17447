"""Facts about the machine: GPIO chip, UART, clocks, power and the service's sandbox.

Each function takes the `root` under which /sys and /dev lie. docs/hardware.md names the sources.
"""
