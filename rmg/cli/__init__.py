"""The command line. It alone prints. Nothing slow is imported before Ctrl-C is looked after."""

import sys

__all__ = ["main"]


def main() -> None:
    try:
        from .process import tidy_ending, tolerate_any_text

        with tidy_ending():
            tolerate_any_text()
            from .commands import run

            run()
    except KeyboardInterrupt:
        sys.exit(130)
