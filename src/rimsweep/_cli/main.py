"""The entry point: limits threads, dispatches, and turns mendable errors into one line."""

import atexit
import errno
import gc
import logging
import os
import signal
import sys
import traceback
from importlib import import_module

from rimsweep._caches import settle_matplotlib
from rimsweep._cli.parser import build_parser
from rimsweep._cli.streams import prepare_streams
from rimsweep._errors import InputError, UsersCodeError

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return (
            "warning: " if record.levelno >= logging.WARNING else ""
        ) + record.getMessage().rstrip()


class _WarningsOnce(logging.Filter):
    """A log filter that drops repeated warnings, such as one about a system for each pulse."""

    def __init__(self) -> None:
        self._shown: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING:
            return True
        is_new = record.getMessage() not in self._shown
        self._shown.add(record.getMessage())
        return is_new


def main(words: list[str] | None = None) -> int:
    # Threads only slow matrices this small, and the count is read once, when NumPy loads.
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    # Collecting garbage among freshly imported modules is a fifth of a short job's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    prepare_streams()
    settle_matplotlib()
    parser = build_parser()
    options, rest = parser.parse_known_args(words)
    options.rest = rest
    if options.rest and options.verb != "run":
        parser.exit(
            2,
            f"rimsweep: unknown argument {options.rest[0]}; see `rimsweep {options.verb} --help`\n",
        )
    log, handler = logging.getLogger("rimsweep"), logging.StreamHandler()
    handler.setFormatter(_Formatter())
    handler.addFilter(_WarningsOnce())
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        status = import_module(f"rimsweep._cli.{options.verb}").main(options) or 0
        sys.stdout.flush()
        return status
    except InputError as error:
        if isinstance(error, UsersCodeError) and options.verb == "stage":
            traceback.print_exception(error.__cause__)  # into the job's log
        print(f"rimsweep: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # as after `| head`, which wants no more and needs no message
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except OSError as error:
        if error.errno is None:
            raise
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        mend = "free some space and run again" if full else "check the path and its permissions"
        print(f"rimsweep: {error.filename or 'a file'}: {error.strerror}; {mend}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    finally:
        log.removeHandler(handler)
