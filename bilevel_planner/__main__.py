"""`python -m bilevel_planner` is the `bilevel-planner` command."""

import sys

from bilevel_planner.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
