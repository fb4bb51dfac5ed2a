"""The `sqr` command. Exit status: 0 done, 1 some work failed, 2 bad input."""

import atexit
import gc
import os
import sqlite3
import sys
from importlib import import_module

from .. import _background
from .._output import InputError, one_line, say
from .parser import parse


def main(argv: list[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):  # a name that the terminal cannot show must not end the run
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    atexit.register(gc.freeze)  # or Python would spend seconds on garbage as it ends
    resume = ""
    try:
        arguments = parse(sys.argv[1:] if argv is None else argv)
        if arguments.command == "run":
            resume = " What was finished is stored: the same command goes on from there."
        # Imported only now, so that --help answers at once.
        command = getattr(import_module(f"{__name__}.{arguments.module}"), arguments.command)
        return int(command(arguments))
    except InputError as error:
        say(f"sqr: {one_line(error)}")
        return 2
    except KeyboardInterrupt:
        say(f"\nsqr: interrupted.{resume}")
        if _background.is_busy():  # a usual exit might wait for the compiler
            sys.stdout.flush()
            os._exit(130)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except sqlite3.OperationalError as error:
        is_full = getattr(error, "sqlite_errorname", "").startswith(("SQLITE_FULL", "SQLITE_IOERR_WRITE"))
        hint = "is the disk full?" if is_full else "check the folder's permissions, or choose an out= on a local disk."
        say(f"sqr: cannot use the store ({error}); {hint}{resume}")
        return 1
    except (OSError, MemoryError) as error:
        say(f"sqr: {one_line(error) or 'out of memory'}.{resume}".replace("..", "."))
        return 1
