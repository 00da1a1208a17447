"""Sound coming in: ALSA capture, files, conditioning and the chest simulator."""
