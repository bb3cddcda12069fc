"""`python -m hjrun` is the `hjrun` command."""

import sys

from hjrun.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
