"""A web server on 127.0.0.1 that answers from a script."""

import ssl
import threading
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from ipaddress import ip_address

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec


class Site:
    """Answers each request with the next answer of its script, and then repeats the last.

    An answer that `waits` for an event is held back until that is set.
    """

    def __init__(self):
        self.script, self.requests, self.posted = [], [], []
        site = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                status, headers, body, waits = site.script[
                    min(len(site.requests), len(site.script) - 1)
                ]
                site.requests.append((self.path, self.headers))
                if waits:
                    waits.wait(600)
                with suppress(OSError):  # the client has given up
                    self.send_response(status)
                    for name, value in headers.items():
                        if value is not None:
                            self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(body)

            def do_POST(self):
                site.posted.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
                self.do_GET()

            def log_message(self, *_):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server.server_port}"

    def answer(self, body=b"", status=200, headers=None, waits=None):
        body = body.encode() if isinstance(body, str) else body
        self.script.append((status, {"Content-Length": len(body)} | (headers or {}), body, waits))
        return self

    def sign_itself(self, path):
        """Serve HTTPS with a new self-signed certificate, which is saved with its key at `path`."""
        key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
        name, day = x509.Name.from_rfc4514_string("CN=test"), timedelta(days=1)
        certificate = (
            x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
            .add_extension(
                x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False
            )
            .sign(key, hashes.SHA256())
        )
        pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
        private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
        path.write_bytes(certificate.public_bytes(pem) + private)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(path)
        self.server.socket = context.wrap_socket(self.server.socket, server_side=True)
        self.url = self.url.replace("http:", "https:")
        return self

    def __enter__(self):
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.server.shutdown()
        self.server.server_close()
