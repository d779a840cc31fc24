import sys

from kronspec.cli import main

sys.exit(main())
