"""Runs the example in each command's help with the installed rmg, in the current folder.

With --no-drawing, `rmg diagram` must refuse, and all else must still work.
"""

import re
import shlex
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path

from rmg.cli.commands import app

RMG = Path(sys.executable).with_name("rmg")

for command in app.registered_commands:
    arguments = shlex.split(re.search(r"Example: rmg (.*)", command.callback.__doc__)[1])
    if arguments[0] == "edit":
        with subprocess.Popen([RMG, *arguments, "--no-browser"], stdout=subprocess.PIPE, text=True) as editor:
            try:
                url = editor.stdout.readline().split()[-1]
                direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
                worked = b"main.js" in direct.open(url, timeout=30).read()
            finally:
                editor.send_signal(signal.SIGTERM)
    else:
        ran = subprocess.run([RMG, *arguments], stdin=subprocess.DEVNULL, capture_output=True, text=True)
        if arguments[0] == "diagram" and "--no-drawing" in sys.argv:
            worked = ran.returncode == 1 and ran.stderr.startswith("error: drawing needs pygraphviz")
        else:
            worked = ran.returncode in (0, 3)
            sys.stderr.write(ran.stderr)
    if not worked:
        sys.exit(f"failed: rmg {shlex.join(arguments)}")
print(f"{len(app.registered_commands)} commands ran")
