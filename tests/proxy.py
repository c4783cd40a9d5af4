"""A reverse proxy on loopback that fails, freezes or rewrites answers when it is told to."""

import contextlib
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx


class _Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def pass_on(self):
        proxy, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        proxy.seen.append(f"{self.command} {self.path}")
        if proxy.frozen:
            self.close_connection = True
            proxy.closing.wait(30)
            return
        if status := proxy.fault(self.path):
            content = b"<html><h1>Something went wrong</h1></html>"
        else:
            answer = proxy.upstream.request(self.command, self.path, content=body, headers=dict(self.headers))
            status, content = answer.status_code, answer.content
            if content and proxy.rewrite:
                content = json.dumps(proxy.rewrite(answer.json())).encode()
        with contextlib.suppress(OSError):
            self.wfile.write(f"HTTP/1.1 {status} X\r\nContent-Length: {len(content)}\r\n\r\n".encode() + content)

    do_GET = do_POST = do_PATCH = do_DELETE = pass_on


class Proxy(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, upstream):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.upstream = f"http://127.0.0.1:{self.server_port}", upstream
        self.seen, self.closing = [], threading.Event()
        self.frozen, self.rewrite = False, None
        self.fault = lambda path: None

    def fail(self, status, times, path_part=""):
        statuses = iter([status] * times)
        self.fault = lambda path: path_part in path and next(statuses, None)

    def handle_error(self, request, client_address):
        """A client may hang up."""


@contextlib.contextmanager
def proxy_to(url):
    with httpx.Client(base_url=url) as upstream, Proxy(upstream) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.closing.set()
            proxy.shutdown()
