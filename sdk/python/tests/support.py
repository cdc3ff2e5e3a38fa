import os
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from socketserver import BaseRequestHandler, ThreadingTCPServer
from urllib.parse import urlsplit

from viewfold import Viewfold

Connect = Callable[..., Viewfold]


def guest(name: str) -> bytes:
    return Path(os.environ["GUESTS"], f"{name}.wasm").read_bytes()


class LossyProxy:
    """Passes requests on to the test's gateway, and cuts connections when told to."""

    def __init__(self, target: str) -> None:
        self._sockets: set[socket.socket] = set()
        self._losing: list[bytes] = []
        port, serve = urlsplit(target).port, self._serve

        class Handler(BaseRequestHandler):
            def handle(self) -> None:
                with socket.create_connection(("127.0.0.1", port)) as upstream:
                    serve(self.request, upstream)

        self._server = ThreadingTCPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_address[1]}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,)).start()

    def lose(self, text: bytes, times: int = 1) -> None:
        """The next requests that hold `text` are carried out, and their responses lost."""
        self._losing = [text] * times

    def cut(self) -> None:
        for each in list(self._sockets):
            _shut(each)

    def close(self) -> None:
        self._server.shutdown()
        self.cut()
        self._server.server_close()

    def _serve(self, client: socket.socket, upstream: socket.socket) -> None:
        self._sockets.add(client)
        doomed = threading.Event()

        def pass_back() -> None:
            with suppress(OSError):
                while (chunk := upstream.recv(65536)) and not doomed.is_set():
                    client.sendall(chunk)
            _shut(client)

        back = threading.Thread(target=pass_back)
        back.start()
        with suppress(OSError):
            while chunk := client.recv(65536):
                if self._losing and self._losing[-1] in chunk:
                    self._losing.pop()
                    doomed.set()
                upstream.sendall(chunk)
        _shut(upstream)
        back.join()


def _shut(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
