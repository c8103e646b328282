"""The ``sounder`` command."""

import importlib
import importlib.util

import typer

app = typer.Typer(
    help="From a raw channel-sounder capture to h(t, tau), spectra, tracks and fitted models.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _root() -> None:
    pass


for _name in [
    "demo",
    "info",
    "correlate",
    "import_",
    "analyze",
    "fit",
    "process",
    "validate",
    "synth",
    "report",
    "export",
]:
    if importlib.util.find_spec(f"sounder_cli.commands.{_name}"):
        _module = importlib.import_module(f"sounder_cli.commands.{_name}")
        if isinstance(_module.command, typer.Typer):
            app.add_typer(_module.command, name=_name)
        else:
            app.command(_name.rstrip("_"))(_module.command)


def main() -> None:
    """Entry point."""
    app(prog_name="sounder")
