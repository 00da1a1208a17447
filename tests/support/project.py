"""Where the checkout and its dependencies are."""

import sysconfig
from pathlib import Path

PROJECT = Path(__file__).parents[2]
# On PYTHONPATH this lends the dependencies, but not the checkout: Python reads no .pth file there.
DEPENDENCIES = sysconfig.get_path("platlib")
