"""One connection for each vehicle, all with a request in flight at once.

Plain sockets and httptools' parser: a general client costs so much that two cores could not feed 400 vehicles.
"""

import functools
import socket
import ssl
from collections.abc import Callable, Collection, Sequence

import httptools
import httpx

from enb_scheduler._wire import calls
from enb_scheduler.client import Grant, Report


class OwnConnections:
    def __init__(self, url: str, token: str | None, timeout_s: float = 90.0) -> None:
        self._url, self._timeout_s = httpx.URL(url), timeout_s
        self._tls = ssl.create_default_context() if self._url.scheme == "https" else None
        self._prefix = self._url.raw_path.decode().rstrip("/")
        authorization = f"Authorization: Bearer {token}\r\n" if token else ""
        self._headers = f"Host: {self._url.netloc.decode()}\r\n{authorization}"
        self._for_errors = functools.partial(httpx.Request, "POST", self._url)
        self._open: dict[str, _Connection] = {}

    def report(self, reports: Sequence[Report], wait: bool, on_sent: Callable[[], None] = lambda: None) -> list[Grant]:
        """Raises as `Client.report` does, or OSError if a connection fails. All are then closed."""
        sent = []
        try:
            for report in reports:
                connection, call = self._connection(report.vehicle_id), calls.report(report, wait)
                connection.send(self._request(call))
                sent.append((connection, call))
            on_sent()
            return [call.answer(*connection.answer(), self._for_errors) for connection, call in sent]
        except BaseException:
            self.close_all_but(())
            raise

    def close_all_but(self, present: Collection[str]) -> None:
        for vehicle_id in self._open.keys() - set(present):
            if connection := self._open.pop(vehicle_id, None):  # The fleet may leave in mid-exchange.
                connection.close()

    def _connection(self, vehicle_id: str) -> "_Connection":
        if vehicle_id not in self._open:
            port = self._url.port or (443 if self._tls else 80)
            stream = socket.create_connection((self._url.host, port), self._timeout_s)
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._tls:
                stream = self._tls.wrap_socket(stream, server_hostname=self._url.host)
            self._open[vehicle_id] = _Connection(stream)
        return self._open[vehicle_id]

    def _request(self, call: calls.Call[Grant]) -> bytes:
        body, query = bytes(call.body), "?wait=true" * bool(call.query)
        head = f"POST {self._prefix}{call.path}{query} HTTP/1.1\r\n{self._headers}Content-Type: {call.media_type}\r\n"
        return f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body


class _Connection:
    def __init__(self, stream: socket.socket) -> None:
        self.send, self.close, self._receive = stream.sendall, stream.close, stream.recv
        self._parser, self._body, self._complete = httptools.HttpResponseParser(self), b"", False

    def answer(self) -> tuple[int, bytes]:
        self._body, self._complete = b"", False
        while not self._complete:
            if not (data := self._receive(65_536)):
                raise ConnectionResetError("the eNodeB closed the connection")
            try:
                self._parser.feed_data(data)
            except httptools.HttpParserError:
                raise ConnectionError("the answer is not HTTP") from None
        return self._parser.get_status_code(), self._body

    def on_body(self, body: bytes) -> None:
        self._body += body

    def on_message_complete(self) -> None:
        self._complete = True
