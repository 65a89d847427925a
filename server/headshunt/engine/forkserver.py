"""A single-threaded process that has the solvers imported and forks one child for each solve.

It stands in for multiprocessing's own, which runs the caller's `__main__` again in every child
and refuses to work inside a daemonic process, such as a Dask worker.
"""

import atexit
import contextlib
import ctypes
import gc
import json
import os
import selectors
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Sequence

_FORK, _WARM_UP = b"f", b"w"
_PR_SET_PDEATHSIG = 1
_BOOT = (
    "import json, sys; fd, sys.path[:] = json.loads(sys.argv[1]);"
    "from headshunt.engine.forkserver import serve; serve(fd)"
)


class ForkServer:
    """The parent's handle on the process. Any thread may use it, and it restarts if it dies.

    Solvers are imported before the second fork, so that a lone solve imports only what it needs.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._start()

    def fork(self) -> tuple[socket.socket, socket.socket]:
        """Returns a channel to a new child, and its lifeline.

        When the lifeline is shut, the child is killed and its wait status is sent back along it.
        """
        channel, their_channel = socket.socketpair()
        lifeline, their_lifeline = socket.socketpair()
        with their_channel, their_lifeline, self._lock:
            fds = [their_channel.fileno(), their_lifeline.fileno()]
            try:
                socket.send_fds(self._control, [_FORK], fds)
            except ConnectionError:
                self.close()
                self._start()
                socket.send_fds(self._control, [_FORK], fds)
        return channel, lifeline

    def warm_up(self) -> None:
        """Begins to import the solvers now."""
        with self._lock:
            self._control.send(_WARM_UP)

    def close(self) -> None:
        """Ends the process and all its children."""
        self._control.close()
        try:
            self._process.wait(0.2)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _start(self) -> None:

        self._control, theirs = socket.socketpair()
        with theirs:
            setup = json.dumps([theirs.fileno(), list(map(str, sys.path))])
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _BOOT, setup],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                # A solver's banner must not land in a result on standard output.
                stdout=subprocess.DEVNULL,
                # Ctrl-C is for the parent, which then asks for the best plan.
                process_group=0,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            )


_shared: dict[int, ForkServer] = {}
_sharing = threading.Lock()


def shared_forkserver() -> ForkServer:
    """This process's own, started on first use."""
    with _sharing:
        # By process id, as the caller may itself have been forked.
        if os.getpid() not in _shared:
            _shared[os.getpid()] = ForkServer()
            atexit.register(_shared[os.getpid()].close)
        return _shared[os.getpid()]


def serve(control_fd: int) -> None:
    """The process itself. It ends, taking its children along, when its parent goes."""
    # The parent decides when to end. SIGTTOU would stop a warning written to its terminal.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGTTOU):
        signal.signal(number, signal.SIG_IGN)
    from headshunt.engine import child

    control = socket.socket(fileno=control_fd)
    selector = selectors.PollSelector()
    selector.register(control, selectors.EVENT_READ)
    living: dict[socket.socket, int] = {}
    dying: dict[socket.socket, int] = {}
    warm = forked = False
    while True:
        for key, _ in selector.select(0.005 if dying else None):
            if key.fileobj is not control:
                selector.unregister(key.data)
                dying[key.data] = living.pop(key.data)
                os.kill(dying[key.data], signal.SIGKILL)
                continue
            order, fds, _, _ = socket.recv_fds(control, 1, 2)
            if not order:
                _leave([*living.values(), *dying.values()])
            if not warm and (forked or order == _WARM_UP):
                child.import_everything()
                # Otherwise each child's collector would touch, and so copy, every shared page.
                gc.freeze()
                warm = True
            if order == _WARM_UP:
                continue
            forked = True
            channel, lifeline = (socket.socket(fileno=fd) for fd in fds)
            pid = os.fork()
            if pid == 0:
                for inherited in (control, lifeline, *living, *dying):
                    inherited.close()
                signal.signal(signal.SIGTERM, signal.SIG_DFL)
                _die_with_parent()
                child.main(channel)
            channel.close()
            living[lifeline] = pid
            selector.register(lifeline, selectors.EVENT_READ, lifeline)
        _reap(dying)


def _die_with_parent() -> None:
    """Covers the case that the fork server is itself killed while a child is stuck."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _reap(dying: dict[socket.socket, int]) -> None:
    """A child is reaped only after it was killed, so its id cannot have passed to a stranger."""
    for lifeline, pid in list(dying.items()):
        ended, status = os.waitpid(pid, os.WNOHANG)
        if ended:
            del dying[lifeline]
            with lifeline, contextlib.suppress(OSError):
                lifeline.send(str(os.waitstatus_to_exitcode(status)).encode())


def _leave(children: Sequence[int]) -> None:
    for pid in children:
        os.kill(pid, signal.SIGKILL)
    for pid in children:
        os.waitpid(pid, 0)
    os._exit(0)
