"""`python -m texsynth`."""

import sys

from texsynth.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
