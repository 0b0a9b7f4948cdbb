"""Ends every rank when one dies, since some launchers leave the others waiting for ever.

Each rank holds an idle TCP connection to the next, in a ring. The system closes a dead process's
connections, and keeps those of a slow or stopped one open, so no time limit has to be guessed.
"""

from __future__ import annotations

import contextlib
import os
import secrets
import selectors
import signal
import socket
import threading
import time
from collections.abc import Iterator
from typing import Any

from pdes.transport.base import Team
from pdes.transport.signals import deferred

# The only bytes that travel: the sender has finished, or is ending because another rank died.
FINISHED, PASSING_ON = b".", b"!"
CONNECT_SECONDS = 3.0
# A launcher that ends the ranks itself gets this long to do so, and to say why.
GRACE_SECONDS = 2.0
# A host that answers no probe for five minutes is dead. Its system answers, however busy it is.
_KEEPALIVE = {"TCP_KEEPIDLE": 60, "TCP_KEEPINTVL": 20, "TCP_KEEPCNT": 12}


@contextlib.contextmanager
def watching(team: Team) -> Iterator[None]:
    """Watch the neighbours during a block. Leaving it by an exception counts as dying."""
    neighbours = _connect(team)
    watcher = threading.Thread(target=_watch, args=(team.rank, neighbours), daemon=True)
    # The thread inherits the mask, which leaves all signals to the main one.
    with deferred(signal.valid_signals()):
        watcher.start()
    yield
    _tell(neighbours, FINISHED)
    watcher.join()
    for connection in neighbours:
        connection.close()


def _connect(team: Team) -> dict[socket.socket, int]:
    """Return the rank behind each connection. One that a firewall forbids is left out."""
    before, after = (team.rank - 1) % team.size, (team.rank + 1) % team.size
    (their_host,) = team.exchange({after: socket.gethostname()})
    neighbours, token = {}, secrets.token_hex(16)
    with contextlib.ExitStack() as cleanup:
        listener = None
        with contextlib.suppress(OSError):
            is_local = their_host == socket.gethostname()
            address = "127.0.0.1" if is_local else socket.gethostname()
            listener = cleanup.enter_context(socket.create_server((address, 0)))
        (offer,) = team.exchange({before: listener and [*listener.getsockname(), token]})
        connection = _dial(*offer) if offer else None
        (is_coming,) = team.exchange({after: connection is not None})
        accepted = _accept(listener, token) if listener and is_coming else None
        (is_accepted,) = team.exchange({before: accepted is not None})
    if accepted:
        neighbours[accepted] = before
    if connection and is_accepted:
        neighbours[connection] = after
    elif connection:
        connection.close()
    for each in neighbours:
        _keep_alive(each)
    return neighbours


def _dial(address: str, port: int, token: str) -> socket.socket | None:
    with contextlib.suppress(OSError):
        connection = socket.create_connection((address, port), CONNECT_SECONDS)
        connection.sendall(token.encode())
        return connection
    return None


def _accept(listener: socket.socket, token: str) -> socket.socket | None:
    listener.settimeout(CONNECT_SECONDS)
    with contextlib.suppress(OSError):
        connection = listener.accept()[0]
        connection.settimeout(CONNECT_SECONDS)
        if connection.recv(len(token)) == token.encode():
            return connection
        connection.close()
    return None


def _keep_alive(connection: socket.socket) -> None:
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _KEEPALIVE.items():
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def _watch(rank: int, neighbours: dict[socket.socket, int]) -> None:
    """Return when every neighbour has finished."""
    with selectors.DefaultSelector() as selector:
        for connection in neighbours:
            selector.register(connection, selectors.EVENT_READ, connection)
        while selector.get_map():
            for key, _ in selector.select():
                if (said := _last_word(key.data)) != FINISHED:
                    _end(rank, neighbours, None if said == PASSING_ON else neighbours[key.data])
                selector.unregister(key.data)


def _last_word(connection: Any) -> bytes:
    with contextlib.suppress(OSError):
        return bytes(connection.recv(1))
    return b""


def _end(rank: int, neighbours: dict[socket.socket, int], dead: int | None) -> None:
    if dead is not None:
        time.sleep(GRACE_SECONDS)
        message = (
            f"error: rank {dead} has died, so rank {rank} ends the run; a rank that says nothing "
            "was most often killed for lack of memory\n"
        )
        with contextlib.suppress(OSError):
            os.write(2, message.encode())
    _tell(neighbours, PASSING_ON)
    os._exit(1)


def _tell(neighbours: dict[socket.socket, int], word: bytes) -> None:
    for connection in neighbours:
        with contextlib.suppress(OSError):
            connection.send(word)
