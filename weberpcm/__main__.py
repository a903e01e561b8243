"""``python -m weberpcm``."""

import sys

from weberpcm.cli import main

if __name__ == "__main__":
    sys.exit(main())
