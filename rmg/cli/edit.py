"""The command that serves the graphical editor."""

import contextlib
import threading
from typing import Annotated

import typer


def edit(
    model: Annotated[
        str,
        typer.Argument(
            metavar="MODEL", help="A .sysd or .bbd file, which may be new, or example:NAME.", show_default=False
        ),
    ],
    port: Annotated[
        int,
        typer.Option(
            "--port", metavar="N", help="The port on this machine. Default: any free one.", show_default=False
        ),
    ] = 0,
    *,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Build and explore a design in the browser.

    Example: rmg edit triad.sysd
    """
    import webbrowser

    from rmg.editor.server import Editor

    editor = Editor(model, port)
    print(f"Editing {editor.document.path} at {editor.url}\nCtrl-C stops the editor.", flush=True)
    if not no_browser:
        threading.Thread(target=webbrowser.open, args=[editor.url], daemon=True).start()
    with contextlib.suppress(KeyboardInterrupt):
        editor.run()
