"""A program that reads one of ODAS's streams, on loopback."""

import json
import socket
import threading

from listening import PATIENCE_S


class Server:
    """Keeps what each connection sends, while it is `reading`."""

    def __init__(self, port=0):
        self._listener = socket.create_server(("127.0.0.1", port))
        self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        self._listener.settimeout(PATIENCE_S)
        self.port, self.text, self.reading = self._listener.getsockname()[1], "", threading.Event()
        self.reading.set()
        self._connection, self._thread = None, threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self):
        with self._listener, self._listener.accept()[0] as self._connection:
            while self.reading.wait() and (data := self._connection.recv(8192)):
                self.text += data.decode()

    def hang_up(self):
        self._connection.shutdown(socket.SHUT_RDWR)
        self._thread.join(PATIENCE_S)

    def objects(self):
        """Once the sender has gone. They part where a closing brace, a newline and an opening brace meet."""
        self._thread.join(PATIENCE_S)
        return [json.loads(each) for each in self.text.replace("}\n{", "}\0{").split("\0")]
