"""The command line. It takes arguments and typed answers, calls the Python interface, and prints text, JSON or CSV.
Nothing slow is imported before Ctrl-C is looked after. Read `commands.py` first.
"""

import sys

__all__ = ["main"]


def main() -> None:
    try:
        from .process import collect_garbage_rarely, tidy_ending, tolerate_any_text

        with tidy_ending():
            tolerate_any_text()
            collect_garbage_rarely()
            from .commands import run

            run()
    except KeyboardInterrupt:
        sys.exit(130)
