# Says what to install, before any import can fail.

import sys

try:
    from reachlib.errors import InputError
    from reachlib.suite.requirements import check_installation
except ImportError:
    sys.exit("error: reachlib is neither installed nor beside the Snakefile: pip install 'reachlib[suite]'")
try:
    check_installation()
except InputError as error:
    sys.exit(f"error: {error}")
