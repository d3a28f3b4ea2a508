"""Forking a job for each client, and passing signals one way and the exit status the other."""

import gc
import marshal
import os
import selectors
import shutil
import signal
import socket
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from rimsweep._worker import lifeline
from rimsweep._worker.client import STARTED

END_SIGNAL = signal.SIGUSR1
"""The signal that ends the worker, and kills any job that it still has."""
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Server:
    """The warm worker's loop, which forks a job for each client that connects.

    `run` carries out a command's words, and returns its exit status.
    """

    def __init__(
        self, listener: socket.socket, parent: int, run: Callable[[list[str]], int]
    ) -> None:
        self._listener, self._run = listener, run
        self._pid = os.getpid()
        self._jobs: dict[int, socket.socket] = {}
        self._selector = selectors.DefaultSelector()
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.signal(END_SIGNAL, lambda *_: self._end())
        signal.signal(signal.SIGALRM, lambda *_: os.getppid() == parent or self._end())
        signal.setitimer(signal.ITIMER_REAL, lifeline.WATCH_SECONDS, lifeline.WATCH_SECONDS)

    def _end(self) -> NoReturn:
        """Kill the jobs and exit, since the run is over and no job may go on writing."""
        for pid in self._jobs:
            with suppress(OSError):
                os.kill(pid, signal.SIGKILL)
        shutil.rmtree(os.path.dirname(self._listener.getsockname()), ignore_errors=True)
        os._exit(0)

    def serve(self, meanwhile: Callable[[], None]) -> NoReturn:
        """Fork a job for each client, until the worker is ended.

        `meanwhile` is called once, while the jobs that were already waiting are at work.
        """
        gc.freeze()  # else a collection in a job would copy every page that it shares
        woken, waker = socket.socketpair()
        waker.setblocking(False)
        signal.set_wakeup_fd(waker.fileno(), warn_on_full_buffer=False)
        # A stop is for the jobs, whose endings are still to be reported.
        for number in (*_STOP_SIGNALS, signal.SIGCHLD):
            signal.signal(number, lambda *_: None)
        self._selector.register(woken, selectors.EVENT_READ)
        self._selector.register(self._listener, selectors.EVENT_READ)
        while self._listener in (key.fileobj for key, _ in self._selector.select(0)):
            self._start(self._listener.accept()[0])
        meanwhile()
        gc.freeze()
        while True:
            for key, _ in self._selector.select():
                if key.fileobj is woken:
                    woken.recv(4096)
                elif key.fileobj is self._listener:
                    self._start(self._listener.accept()[0])
                else:
                    self._pass_signal(key.data)
            self._reap()

    def _start(self, client: socket.socket) -> None:
        """Read a client's command and streams, and fork its job."""
        streams: list[int] = []
        try:
            streams = socket.recv_fds(client, 1, 3)[1]
            with client.makefile("rb", buffering=0) as request:
                words, folder, environment = marshal.load(request)
            if (pid := os.fork()) == 0:
                self._become_job(client, streams, words, folder, environment)
        except (OSError, EOFError, ValueError):
            client.close()  # if it is still there, it runs the job itself
        else:
            self._jobs[pid] = client
            self._selector.register(client, selectors.EVENT_READ, pid)
            with suppress(OSError):
                client.send(STARTED)
        for stream in streams:
            os.close(stream)

    def _become_job(
        self,
        client: socket.socket,
        streams: list[int],
        words: list[str],
        folder: str,
        environment: dict[bytes, bytes],
    ) -> NoReturn:
        """Take on the client's streams, folder and environment, run its command, and exit."""
        status: object = 1
        try:
            signal.set_wakeup_fd(-1)
            for number in (signal.SIGTERM, signal.SIGCHLD, signal.SIGALRM, END_SIGNAL):
                signal.signal(number, signal.SIG_DFL)
            signal.signal(signal.SIGINT, signal.default_int_handler)
            for theirs in (client, self._listener, *self._jobs.values()):
                theirs.close()
            for descriptor, stream in enumerate(streams):
                os.dup2(stream, descriptor)
                os.close(stream)
            os.chdir(folder)
            os.environb.update(environment)
            if lifeline.VARIABLE in os.environ:
                os.environ[lifeline.VARIABLE] += f" {self._pid}"
            sys.argv[1:] = words
            status = self._run(words)
        except SystemExit as leaving:
            status = leaving.code or 0
        except BaseException:
            traceback.print_exc()
        finally:
            with suppress(OSError, ValueError):
                sys.stdout.flush()
                sys.stderr.flush()
            os._exit(status if isinstance(status, int) else 1)

    def _pass_signal(self, pid: int) -> None:
        """Send a job the signal that its client got, or kill it if the client has gone."""
        client, received = self._jobs[pid], b""
        with suppress(OSError):
            received = client.recv(1)
        if not received:
            self._selector.unregister(client)
        os.kill(pid, received[0] if received else signal.SIGKILL)

    def _reap(self) -> None:
        """Send the exit status of each job that has ended to its client."""
        for pid in list(self._jobs):
            ended, how = os.waitpid(pid, os.WNOHANG)
            if not ended:
                continue
            status = os.waitstatus_to_exitcode(how)
            with self._jobs.pop(pid) as client, suppress(OSError):
                with suppress(KeyError):
                    self._selector.unregister(client)
                client.send(bytes([status if status >= 0 else 128 - status]))
