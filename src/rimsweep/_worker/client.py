"""The script that hands a rimsweep command to the warm worker, or else runs it itself.

It is called as `client.py SOCKET COMMAND...`. It runs as a bare script, for a start of
milliseconds, and may import nothing of rimsweep's. It takes the C modules beneath `os`, `signal`
and `socket`, which would more than double that time.
"""

import _signal
import _socket
import marshal
import posix
import sys

STARTED = b"+"
"""The byte by which the worker says that it has started the job. The exit status follows."""
_STREAMS = b"".join(descriptor.to_bytes(4, sys.byteorder) for descriptor in range(3))


def _handed_over(address: str, words: list[str]) -> _socket.socket | None:
    """Send a command and our streams to the worker. Return the connection if it took the job."""
    worker = _socket.socket(_socket.AF_UNIX)
    try:
        worker.connect(address)
        worker.sendmsg([b"\0"], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, _STREAMS)])
        worker.sendall(marshal.dumps((words, posix.getcwd(), posix.environ)))
        return worker if worker.recv(1) == STARTED else None
    except OSError:
        return None


def main(address: str, *command: str) -> int:
    _signal.signal(_signal.SIGINT, _signal.SIG_DFL)
    worker = _handed_over(address, list(command[command.index("rimsweep") + 1 :]))
    if worker is None:
        posix.execv(command[0], command)
    for number in (_signal.SIGINT, _signal.SIGTERM):
        _signal.signal(number, lambda received, _: worker.send(bytes([received])))
    try:
        return worker.recv(1)[0]
    except (OSError, IndexError):
        print("rimsweep: the process that ran this job was killed", file=sys.stderr)
        return 128 + _signal.SIGKILL


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
