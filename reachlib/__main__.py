"""`python -m reachlib`."""

import sys

from reachlib.cli import main

if __name__ == "__main__":
    sys.exit(main())
