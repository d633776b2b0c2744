"""``python -m attentionnets``."""

import sys

from attentionnets.cli._main import main

if __name__ == "__main__":
    sys.exit(main())
