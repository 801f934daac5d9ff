"""The ``multislra`` command.

Each subcommand is a module with ``add_arguments(parser)`` and ``run(arguments) -> int``, whose
docstring is its help. They import the numerical libraries inside ``run``, to keep ``--help`` quick.
A ``ValueError`` or ``OSError`` from ``run`` is shown as a message.
"""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from typing import Any

from multislra.cli import experiment, fit

FAILED = 1
# As a shell reports the signals SIGINT and SIGPIPE.
INTERRUPTED = 130
PIPE_CLOSED = 141


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="multislra",
        description="Find the frequencies, damping and shared modes of several signals.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('multislra')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in (("fit", fit), ("experiment", experiment)):
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _complain(message: object) -> None:
    with suppress(OSError):
        print(f"multislra: {message}", file=sys.stderr)


def _show_warning(message: object, *_where: Any) -> None:
    _complain(f"warning: {message}")


def _drop_unwritable_output() -> None:
    """Python flushes both streams as it exits, and would report their failure a second time."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _was_interrupted(error: BaseException | None) -> bool:
    """Ctrl-C during an import or inside compiled code can come wrapped in another error."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def _report(error: BaseException) -> int:
    """Say why the command failed and return the exit code. A bug keeps its traceback."""
    if _was_interrupted(error):
        _complain("interrupted")
        return INTERRUPTED
    if isinstance(error, BrokenPipeError):
        return PIPE_CLOSED
    if isinstance(error, OSError) and error.strerror:
        _complain(f"error: {error.strerror}" + (f": {error.filename}" if error.filename else ""))
    elif isinstance(error, OSError | ValueError):
        _complain(f"error: {error}")
    elif isinstance(error, MemoryError):
        _complain("error: out of memory; use fewer samples or lower ranks")
    else:
        raise error
    return FAILED


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    os.environ["MPLBACKEND"] = "agg"  # figures go to files, so no display is needed
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names that the locale cannot spell
    try:
        arguments = _parser().parse_args(argv)
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning  # type: ignore[assignment]
            code = arguments.run(arguments)
        print(end="", flush=True)
        return code
    except (Exception, KeyboardInterrupt) as error:
        return _report(error)
    finally:
        _drop_unwritable_output()
