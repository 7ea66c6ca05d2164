"""`python -m acquisition_agent` is `oddball-agent`."""

import sys

from acquisition_agent.cli.main import main

sys.exit(main())
