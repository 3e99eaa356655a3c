"""A program that reads one of ODAS's streams, on loopback."""

import json
import socket
import threading

import numpy as np

from listening import PATIENCE_S


class Server:
    """Keeps what each connection sends, while it is `reading`."""

    def __init__(self, port=0):
        self._listener = socket.create_server(("127.0.0.1", port))
        self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        self._listener.settimeout(PATIENCE_S)
        self.port, self.data, self.reading = self._listener.getsockname()[1], bytearray(), threading.Event()
        self.reading.set()
        self._connection, self._thread = None, threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self):
        with self._listener, self._listener.accept()[0] as self._connection:
            while self.reading.wait() and (data := self._connection.recv(8192)):
                self.data += data

    @property
    def text(self):
        return self.data.decode()

    def hang_up(self):
        self._connection.shutdown(socket.SHUT_RDWR)
        self._thread.join(PATIENCE_S)

    def channels(self):
        """Once the sender has gone: `(frames, 4)` of 16 bits, as odas_web reads them."""
        self._thread.join(PATIENCE_S)
        return np.frombuffer(self.data, "<i2").reshape(-1, 4)

    def objects(self):
        """Once the sender has gone. They part where a closing brace, a newline and an opening brace meet."""
        self._thread.join(PATIENCE_S)
        return [json.loads(each) for each in self.text.replace("}\n{", "}\0{").split("\0")]
