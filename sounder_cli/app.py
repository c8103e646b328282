"""The ``sounder`` command."""

import gc
import io
import signal
import sys

import typer

from sounder.allocator import share_one_heap, spare_imports
from sounder_cli.commands import (
    analyze,
    correlate,
    demo,
    export,
    fit,
    import_,
    info,
    process,
    report,
    synth,
    validate,
)

app = typer.Typer(
    help="From a raw channel-sounder capture to h(t, tau), spectra, tracks and fitted models.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"max_content_width": 100},
)


for _module in (demo, info, correlate, import_, analyze, process, validate, synth, report, export):
    app.command(_module.__name__.rpartition(".")[2].rstrip("_"))(_module.command)
app.add_typer(fit.command, name="fit")


def main() -> None:
    """Entry point."""
    spare_imports()
    share_one_heap()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A Windows code page cannot hold every file's name.
            stream.reconfigure(errors="backslashreplace")
    # A batch system cancels with SIGTERM. Taken as Ctrl-C, it stops the workers and clears drafts.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="sounder")
    finally:
        # Or the interpreter would search every object for cycles on its way out.
        gc.freeze()
