"""A network link that can stall, on loopback."""

import contextlib
import math
import socket
import threading
import time


class Relay:
    """Passes connections on to a port of this machine, and up to `allowance` bytes back."""

    def __init__(self, port):
        self.allowance, self.received, self._port = math.inf, 0, port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = [self._listener]
        self.address = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def is_stalled(self):
        return self.received >= self.allowance

    def close(self):
        self.allowance = math.inf
        for each in self._sockets:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                far = socket.create_connection(("127.0.0.1", self._port))
                self._sockets += [near, far]
                for ends in ((near, far, False), (far, near, True)):
                    threading.Thread(target=self._copy, args=ends, daemon=True).start()

    def _copy(self, source, target, limited):
        with contextlib.suppress(OSError):
            while data := source.recv(16384):
                while limited and self.is_stalled():
                    time.sleep(0.01)
                self.received += limited * len(data)
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)
