#!/usr/bin/env python
"""`oddball-server`, for use from a checkout."""

from studyserver.cli import main

if __name__ == "__main__":
    main()
