"""Requests to stop at a checkpoint: a signal, or the end of the allowed time."""

import math
import signal
import threading
from time import monotonic
from types import FrameType

_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)


class StopRequest:
    """Catches the signals from the moment that it is made. Calling it asks whether to stop."""

    def __init__(self) -> None:
        self._began = monotonic()
        self.received: int | None = None
        self.wall_time = math.inf
        for number in _SIGNALS:
            signal.signal(number, self._receive)
        # mpiexec sends SIGUSR1 to a rank's children too, and Firedrake calls the compiler whenever
        # it loads code. Children inherit a blocked signal, and a thread of ours takes it instead.
        threading.Thread(target=threading.Event().wait, daemon=True).start()
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])

    def __call__(self) -> bool:
        return self.received is not None or monotonic() - self._began >= self.wall_time

    def release(self) -> None:
        """Lets the signals end the process again, for a command that has no checkpoint."""
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGUSR1])
        if self.received is not None:
            signal.raise_signal(self.received)

    def _receive(self, number: int, frame: FrameType | None) -> None:
        self.received = number
        if number == signal.SIGINT:
            # Whoever presses Ctrl-C twice does not want to wait.
            signal.signal(number, signal.SIG_DFL)
