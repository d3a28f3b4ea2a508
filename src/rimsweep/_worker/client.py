"""client.py SOCKET COMMAND...: have the warm worker do a rimsweep command, or else run it here.

This is run as a bare script, for a start of milliseconds, and may import nothing of rimsweep's.
"""

import marshal
import os
import signal
import socket
import sys

STARTED = b"+"
"""The worker's first answer. Its second is a byte with the exit status."""


def _handed_over(address: str, words: list[str]) -> socket.socket | None:
    worker = socket.socket(socket.AF_UNIX)
    try:
        worker.connect(address)
        socket.send_fds(worker, [b"\0"], [0, 1, 2])
        worker.sendall(marshal.dumps((words, os.getcwd(), dict(os.environ))))
        return worker if worker.recv(1) == STARTED else None
    except OSError:
        return None


def main(address: str, *command: str) -> int:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    worker = _handed_over(address, list(command[command.index("rimsweep") + 1 :]))
    if worker is None:
        os.execv(command[0], command)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: worker.send(bytes([received])))
    try:
        return worker.recv(1)[0]
    except (OSError, IndexError):
        print("rimsweep: the process that ran this job was killed", file=sys.stderr)
        return 128 + signal.SIGKILL


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
