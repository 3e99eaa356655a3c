"""`python -m earward_cli` is the `earward` command."""

import sys

from earward_cli.main import main

sys.exit(main())
