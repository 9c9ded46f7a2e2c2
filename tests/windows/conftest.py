"""These tests need a Windows Python, which `make test-windows` sets up under Wine."""

import sys

collect_ignore_glob = [] if sys.platform == "win32" else ["test_*.py"]
