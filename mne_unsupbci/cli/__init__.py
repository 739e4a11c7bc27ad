"""The ``mne-unsupbci`` command."""

import gc
import importlib
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from ..exceptions import UnusedOptionWarning
from ._flags import as_flags
from ._parser import build_parser

__all__ = ["main"]


def _one_line(error: Exception) -> str:
    text = " ".join(str(error).split())
    if isinstance(error, MemoryError) and "not enough memory" not in text:
        detail = f" ({text})" if text else ""
        return f"There is not enough memory{detail}; free some, or use fewer files."
    return text or type(error).__name__


def _import_command(name: str, is_own_process: bool) -> Any:
    """Import late, so that --help does not wait for the science."""
    module = f"{__name__}._{name.replace('-', '_')}"
    if not is_own_process:
        return importlib.import_module(module)
    # Modules are never garbage; looking through them takes a sixth of a short run.
    gc.disable()
    try:
        return importlib.import_module(module)
    finally:
        gc.freeze()
        gc.enable()


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    argv : list of str | None
        The arguments; None takes those of the process.

    Returns
    -------
    status : int
        0 on success.
    """
    args = build_parser().parse_args(argv)
    notes: list[str] = []

    def show_warning(message: Any, *_: Any, **__: Any) -> None:
        note = as_flags(str(message), args)
        if note not in notes:
            notes.append(note)
            print(f"warning: {note}", file=sys.stderr)

    if hasattr(sys.stdout, "reconfigure"):  # a narrow code page must not end a long run
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        warnings.simplefilter("error", UnusedOptionWarning)
        warnings.showwarning = show_warning
        try:
            command = _import_command(args.command, is_own_process=argv is None)
            return int(command.run(args, notes))
        except (OSError, ValueError, MemoryError, ImportError) as error:
            if args.traceback:
                raise
            print(f"error: {as_flags(_one_line(error), args)}", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            return 130
