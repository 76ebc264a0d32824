"""A loopback relay in front of the test's own broker, which can fail as a bad network does."""

import select
import socket
import threading
from contextlib import suppress

PUBACK = 0x40


class Relay:
    def __init__(self, port):
        self._port = port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self.connections = 0
        self.swallowed_until = 0  # connections up to this one carry nothing, yet stay open
        self.withhold_acks = False
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while client := self._listener.accept()[0]:
                self.connections += 1
                arguments = (client, self.connections)
                threading.Thread(target=self._carry, args=arguments, daemon=True).start()

    def _carry(self, client, number):
        with (
            suppress(OSError),
            client,
            socket.create_connection(("127.0.0.1", self._port)) as broker,
        ):
            while source := select.select([client, broker], [], [])[0][0]:
                # To a unit that subscribes to nothing, the broker sends only 2 or 4 byte packets.
                data = source.recv(65536 if source is client else 2)
                if not data:
                    return
                if source is broker and data[1]:
                    data += source.recv(data[1], socket.MSG_WAITALL)
                withheld = source is broker and self.withhold_acks and data[0] == PUBACK
                if number > self.swallowed_until and not withheld:
                    (broker if source is client else client).sendall(data)
