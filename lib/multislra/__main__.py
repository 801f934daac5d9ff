"""``python -m multislra``, the same as the ``multislra`` command."""

import sys

from multislra.cli import main

if __name__ == "__main__":
    sys.exit(main())
