"""What can stand between a user and a cluster: a proxy, and an issuer of tokens. Both listen on loopback."""

import base64
import contextlib
import json
import socket
import socketserver
import ssl
import threading
from http.server import BaseHTTPRequestHandler
from urllib.parse import parse_qs


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, handler, certificate):
        super().__init__(("127.0.0.1", 0), handler)
        self.port = self.server_address[1]
        if certificate:
            tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            tls.load_cert_chain(certificate, certificate.with_suffix(".key"))
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def stop(self):
        self.shutdown()
        self.server_close()


class Tunnel(_Server):
    """Checks the password, notes the target, and leads to the API server whatever that is."""

    def __init__(self, plane, scheme, user, password):
        self.upstream, self.scheme, self.login, self.targets = plane.port, scheme, f"{user}:{password}", set()
        super().__init__(_TunnelHandler, plane.certificate if scheme == "https" else None)


class _TunnelHandler(socketserver.StreamRequestHandler):
    rbufsize = 0

    def handle(self):
        target = self._socks() if self.server.scheme == "socks5" else self._connect()
        if target:
            self.server.targets.add(target)
            with socket.create_connection(("127.0.0.1", self.server.upstream)) as upstream:
                threading.Thread(target=_pump, args=(upstream, self.connection), daemon=True).start()
                _pump(self.connection, upstream)

    def _connect(self):
        head = b"".join(iter(self.rfile.readline, b"\r\n"))
        is_allowed = b"Basic " + base64.b64encode(self.server.login.encode()) + b"\r\n" in head
        self.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n" if is_allowed else b"HTTP/1.1 407 No\r\n\r\n")
        return is_allowed and head.split()[1].decode()

    def _socks(self):
        def field(skipped=0):
            return self.rfile.read(self.rfile.read(skipped + 1)[-1]).decode()

        field(1)
        self.wfile.write(b"\5\2")
        is_allowed = f"{field(1)}:{field()}" == self.server.login
        self.wfile.write(b"\1\0" if is_allowed else b"\1\1")
        if not is_allowed:
            return None
        target = f"{field(4)}:{int.from_bytes(self.rfile.read(2))}"
        self.wfile.write(b"\5\0\0\1" + bytes(6))
        return target


def _pump(source, sink):
    with contextlib.suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)


class Issuer(_Server):
    """Gives out `id_token`, and accepts each refresh token once."""

    def __init__(self, plane, id_token):
        self.id_token, self.refresh_token = id_token, "refresh-1"
        super().__init__(_IssuerHandler, plane.certificate)
        self.url = f"https://127.0.0.1:{self.port}/realm"


class _IssuerHandler(BaseHTTPRequestHandler):
    def do_GET(self):
        is_discovery = self.path == "/realm/.well-known/openid-configuration"
        self._answer(200 if is_discovery else 404, {"token_endpoint": f"{self.server.url}/token"})

    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        if form != {
            "grant_type": ["refresh_token"],
            "refresh_token": [self.server.refresh_token],
            "client_id": ["cli"],
        }:
            return self._answer(400, {"error": "invalid_grant"})
        self.server.refresh_token = f"refresh-{int(self.server.refresh_token.split('-')[1]) + 1}"
        return self._answer(200, {"id_token": self.server.id_token, "refresh_token": self.server.refresh_token})

    def _answer(self, code, content):
        body = json.dumps(content).encode()
        self.send_response(code)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
