"""Running each client's job in a fork, and passing signals one way and the exit status the other.

A fork costs more than a tiny job does. So one whose job was quick and went well takes the next.
"""

import gc
import marshal
import os
import selectors
import shutil
import signal
import socket
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NoReturn

from rimsweep._worker import lifeline
from rimsweep._worker.client import STARTED

END_SIGNAL = signal.SIGUSR1
"""The signal that ends the worker, and kills any job that it still has."""
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_QUICK_SECONDS, _MOST_JOBS = 0.5, 200
"""The longest job after which a fork takes another, and the most that it takes in all."""

Run = Callable[[list[str]], int]
"""A function that carries out a command's words, and returns its exit status."""


def _received(sender: socket.socket) -> tuple[list[int], Any]:
    """Read a job's three streams, and its words, folder and environment."""
    streams = socket.recv_fds(sender, 1, 3)[1]
    with sender.makefile("rb", buffering=0) as request:
        return streams, marshal.load(request)


def _take_streams(streams: list[int]) -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    for descriptor, stream in enumerate(streams):
        os.dup2(stream, descriptor)
        os.close(stream)


def _work(link: socket.socket, run: Run, is_clean: Callable[[], bool], jobs: int) -> NoReturn:
    """Run up to so many jobs from the server, each with its client's streams, folder and variables.

    A byte tells the server of a job that has succeeded. The last one's status is this process's.
    """
    status: object = 1
    try:
        for left in reversed(range(jobs)):
            streams, (words, folder, environment) = _received(link)
            _take_streams(streams)
            os.chdir(folder)
            os.environb.update(environment)
            if lifeline.VARIABLE in os.environ:
                os.environ[lifeline.VARIABLE] += f" {os.getppid()}"
            sys.argv[1:], started = words, time.monotonic()
            ended = run(words)
            if ended or not left or time.monotonic() - started > _QUICK_SECONDS or not is_clean():
                sys.exit(ended)
            _take_streams([os.open(os.devnull, os.O_RDWR) for _ in streams])
            link.send(b"\0")
    except SystemExit as leaving:
        status = leaving.code or 0
    except BaseException:
        traceback.print_exc()
    finally:
        with suppress(OSError, ValueError):
            _take_streams([])
        os._exit(status if isinstance(status, int) else 1)


@dataclass
class _Fork:
    """A child of the worker, with the client whose job it runs, or None while it is idle."""

    pid: int
    link: socket.socket
    client: socket.socket | None = None
    was_signalled: bool = False


class Server:
    """The warm worker's loop, which gives the job of each client that connects to a fork.

    `is_clean` says, in a fork, whether its jobs have left nothing that could change another's.
    """

    def __init__(
        self, listener: socket.socket, parent: int, run: Run, is_clean: Callable[[], bool]
    ) -> None:
        self._listener, self._run, self._is_clean = listener, run, is_clean
        self._forks: list[_Fork] = []
        self._jobs_of_a_fork = 1  # until all is loaded
        self._selector = selectors.DefaultSelector()
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.signal(END_SIGNAL, lambda *_: self._end())
        signal.signal(signal.SIGALRM, lambda *_: os.getppid() == parent or self._end())
        signal.setitimer(signal.ITIMER_REAL, lifeline.WATCH_SECONDS, lifeline.WATCH_SECONDS)

    def _end(self) -> NoReturn:
        """Kill the jobs and exit, since the run is over and no job may go on writing."""
        for fork in self._forks:
            with suppress(OSError):
                os.kill(fork.pid, signal.SIGKILL)
                os.waitpid(fork.pid, 0)
        shutil.rmtree(os.path.dirname(self._listener.getsockname()), ignore_errors=True)
        os._exit(0)

    def serve(self, meanwhile: Callable[[], None]) -> NoReturn:
        """Start a job for each client, until the worker is ended.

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
        self._jobs_of_a_fork = _MOST_JOBS
        while True:
            # Endings come first, so that their forks can take the new jobs.
            for key, _ in sorted(self._selector.select(), key=lambda event: not event[0].data):
                if key.fileobj is woken:
                    woken.recv(4096)
                elif key.fileobj is self._listener:
                    self._start(self._listener.accept()[0])
                elif key.fileobj is key.data.link:
                    self._hear(key.data)
                elif key.fileobj is key.data.client:
                    self._pass_signal(key.data)
            self._reap()

    def _new_fork(self, client: socket.socket) -> _Fork:
        ours, theirs = socket.socketpair()
        with theirs:
            if (pid := os.fork()) == 0:
                signal.set_wakeup_fd(-1)
                for number in (signal.SIGTERM, signal.SIGCHLD, signal.SIGALRM, END_SIGNAL):
                    signal.signal(number, signal.SIG_DFL)
                signal.signal(signal.SIGINT, signal.default_int_handler)
                others = (own for fork in self._forks for own in (fork.link, fork.client) if own)
                for own in (ours, client, self._listener, *others):
                    own.close()
                _work(theirs, self._run, self._is_clean, self._jobs_of_a_fork)
        self._forks.append(fork := _Fork(pid, ours))
        self._selector.register(ours, selectors.EVENT_READ, fork)
        return fork

    def _start(self, client: socket.socket) -> None:
        """Pass a client's command and streams on to an idle fork, or to a new one."""
        streams: list[int] = []
        try:
            idle = (fork for fork in self._forks if not (fork.client or fork.was_signalled))
            fork = next(idle, None) or self._new_fork(client)
            streams, request = _received(client)
            socket.send_fds(fork.link, [b"\0"], streams)
            fork.link.sendall(marshal.dumps(request))
        except (OSError, EOFError, ValueError):
            client.close()  # if it is still there, it runs the job itself
        else:
            fork.client = client
            self._selector.register(client, selectors.EVENT_READ, fork)
            with suppress(OSError):
                client.send(STARTED)
        for stream in streams:
            os.close(stream)

    def _byte_from(self, connection: socket.socket) -> bytes:
        """Read a byte. If the other side has gone there is none, and nothing more is awaited."""
        with suppress(OSError):
            if received := connection.recv(1):
                return received
        self._selector.unregister(connection)
        return b""

    def _hear(self, fork: _Fork) -> None:
        if self._byte_from(fork.link):
            self._report(fork, 0)

    def _pass_signal(self, fork: _Fork) -> None:
        """Send a job the signal that its client got, or kill it if the client has gone."""
        assert fork.client
        received, fork.was_signalled = self._byte_from(fork.client), True
        os.kill(fork.pid, received[0] if received else signal.SIGKILL)

    def _report(self, fork: _Fork, status: int) -> None:
        """Send the exit status of a fork's job, if it has one, to the client."""
        client, fork.client = fork.client, None
        if client:
            with client, suppress(OSError):
                with suppress(KeyError):
                    self._selector.unregister(client)
                client.send(bytes([status]))

    def _reap(self) -> None:
        for fork in list(self._forks):
            ended, how = os.waitpid(fork.pid, os.WNOHANG)
            if ended:
                self._forks.remove(fork)
                with fork.link, suppress(KeyError):
                    self._selector.unregister(fork.link)
                status = os.waitstatus_to_exitcode(how)
                self._report(fork, status if status >= 0 else 128 - status)
