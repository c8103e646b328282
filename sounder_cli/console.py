"""Running a command's job: progress, warnings, errors and the result."""

import json
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import typer

BAD_INPUT = 2
INTERRUPTED = 130

Summary = Mapping[str, Any]


def run_job(
    job: Callable[[], Summary],
    describe: Callable[[Summary], Iterable[str]],
    *,
    as_json: bool,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Summary:
    """Run `job`, then print its summary as JSON or as the lines that `describe` makes of it.

    Bad input ends the command with one message and exit status 2.
    """
    from pydantic import ValidationError

    from sounder.errors import SounderError
    from sounder.execution import computing
    from sounder.settings import explain
    from sounder.store.metadata import plain

    try:
        with (
            _warnings() as warned,
            _progress() as progress,
            computing(workers, scheduler, progress),
        ):
            summary = plain(job())
    except SounderError as error:
        raise _failure(str(error), as_json) from None
    except ValidationError as error:
        raise _failure(explain(error), as_json) from None
    except OSError as error:
        message = f"{error}. Check the path, the access rights and the free space."
        raise _failure(message, as_json) from None
    except MemoryError:
        message = "there is not enough memory. Use fewer --workers, or keep less with --max-delay."
        raise _failure(message, as_json) from None
    except Exception as error:
        # These have no base in common with OSError, and need not be installed.
        if type(error).__module__.partition(".")[0] not in ("botocore", "aiohttp"):
            raise
        message = f"{str(error).rstrip('.')}. Check the URL, the endpoint and the credentials."
        raise _failure(message, as_json) from None
    except KeyboardInterrupt:
        message = "interrupted. A run that was being written can be finished with --resume."
        raise _failure(message, as_json, INTERRUPTED) from None
    if as_json:
        every = list(dict.fromkeys([*summary.get("warnings", []), *warned]))
        print(json.dumps({**summary, "warnings": every}, indent=2, allow_nan=False))
    else:
        print("\n".join(describe(summary)))
    return summary


def _failure(message: str, as_json: bool, status: int = BAD_INPUT) -> typer.Exit:
    print(f"Error: {message}", file=sys.stderr)
    if as_json:
        print(json.dumps({"error": message}))
    return typer.Exit(status)


@contextmanager
def _warnings() -> Iterator[list[str]]:
    """Print each warning once, as a sentence, and keep it for the JSON result."""
    from sounder.errors import SounderWarning

    seen: list[str] = []

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.append(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", SounderWarning)
        warnings.showwarning = show
        yield seen


@contextmanager
def _progress() -> Iterator[Callable[[str, int, int], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Starting", total=None)

        def update(label: str, done: int, total: int) -> None:
            if done == 0:
                bar.reset(task, description=label, total=total)
            bar.update(task, completed=done)

        yield update
