"""Sends standard input to a stream: python3 -m bitwell STREAM SOCKET"""

import runpy
import sys

if len(sys.argv) < 3:
    sys.exit(__doc__)
runpy.run_path(__file__.replace("__main__.py", "_client.py"), run_name="__main__")
