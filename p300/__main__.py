"""`python -m p300` is the `oddball` command."""

import sys

from p300.cli.main import main

sys.exit(main())
