"""The `symrel` command."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

import symrel
from symrel.cli import analyze, check, convert, draw, examples, fit, report
from symrel.cli.terminal import complain, tolerate_any_text
from symrel.errors import SymrelError

BAD_INPUT, INTERRUPTED, CLOSED_PIPE = 2, 130, 141
# typer has moved this class between releases, and exports only its subclass.
_BadUsage: Any = next(c for c in typer.BadParameter.__mro__ if c.__name__ == "ClickException")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"symrel {symrel.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Symbolic reliability: from a system's structure to checked closed forms.

    Try: symrel analyze tmr
    """


def _application() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for module in (analyze, check, fit, report, draw, convert, examples):
        app.command(module.__name__.rpartition(".")[2])(module.command)
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    tolerate_any_text()
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        command = typer.main.get_command(_application())
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: complain(str(message), "warning")
            status = command.main(words, prog_name="symrel", standalone_mode=False)
        sys.stdout.flush()
    except _BadUsage as error:
        complain(error.format_message())
        return BAD_INPUT
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
        return CLOSED_PIPE
    except SystemExit as error:  # typer ends so on a closed pipe, with a failed check's status
        if not isinstance(error.__context__, BrokenPipeError):
            raise
        return CLOSED_PIPE
    except (SymrelError, OSError) as error:
        complain(str(error))
        return BAD_INPUT
    except MemoryError:
        complain("there is not enough memory for this model")
        return BAD_INPUT
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    return status if isinstance(status, int) else 0
