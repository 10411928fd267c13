"""Messages between groups. Nobody blocks on one, since its other end may be deep in a solve."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from mpi4py import MPI


class Mailbox:
    """Carries Python objects, in order, on a communicator of its own."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self._comm = comm.Dup()
        self._outgoing: list[MPI.Request] = []
        self._incoming: deque[tuple[int, MPI.Request]] = deque()

    def send(self, rank: int, message: object) -> None:
        self._outgoing = [request for request in self._outgoing if not request.Test()]
        self._outgoing.append(self._comm.isend(message, rank))

    def receive(self) -> Iterator[tuple[int, Any]]:
        """The sender and content of each message that has arrived in full."""
        status = MPI.Status()
        # A probe may look first and make progress after, so one miss proves nothing.
        while message := self._comm.improbe(status=status) or self._comm.improbe(status=status):
            self._incoming.append((status.source, message.irecv()))
        while self._incoming:
            sender, request = self._incoming[0]
            complete, content = request.test()
            if not complete:
                return
            self._incoming.popleft()
            yield sender, content

    def close(self) -> None:
        """Collective. Every message must have been received, or be about to be."""
        MPI.Request.Waitall(self._outgoing)
        self._comm.Free()


class Alarm:
    """Spreads a request to stop from any rank straight to the leader of every group."""

    def __init__(
        self, comm: MPI.Intracomm, leaders: Sequence[int], should_stop: Callable[[], bool]
    ) -> None:
        self._comm = comm
        self._mailbox = Mailbox(comm)
        self._leaders = leaders
        self._should_stop = should_stop
        self._raised = False
        self._heard = 0

    def poll(self) -> bool:
        """Whether this rank knows of a request to stop. Not collective."""
        self._listen()
        if not (self._raised or self._heard) and self._should_stop():
            self._raised = True
            for leader in self._leaders:
                self._mailbox.send(leader, None)
        return self._raised or self._heard > 0

    def close(self) -> bool:
        """Whether any rank asked to stop. Collective."""
        raised = self._comm.allreduce(int(self._raised))
        while self._comm.rank in self._leaders and self._heard < raised:
            self._listen()
        self._mailbox.close()
        return raised > 0

    def _listen(self) -> None:
        self._heard += len(list(self._mailbox.receive()))
