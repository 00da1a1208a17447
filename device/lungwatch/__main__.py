"""`python -m lungwatch` is the `lungwatch` command."""

import sys

from lungwatch.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
