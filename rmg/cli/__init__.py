"""The command line. It alone prints. Nothing slow is imported before Ctrl-C is looked after."""

import sys

__all__ = ["main"]


def main() -> None:
    try:
        from .process import tidy_ending, use_utf8

        with tidy_ending():
            use_utf8()
            from .commands import run

            run()
    except KeyboardInterrupt:
        sys.exit(130)
