"""An office's network on 127.0.0.1: a webhook, a certificate authority, and a proxy for HTTP and SOCKS."""

import json
import socket
import ssl
import threading
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, ThreadingTCPServer

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

OUTSIDE = "hooks.office.test"  # only the proxy knows this name, and takes it to the webhook


@contextmanager
def _serving(server):
    server.daemon_threads = True
    with server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


@contextmanager
def webhook(certificate=None):
    """`received` are its messages, and `answers` the statuses to give before it accepts any."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if not server.answers:
                server.received.append(message)
            self.send_response(server.answers.pop(0) if server.answers else 204)
            self.end_headers()

        def do_GET(self):
            self.send_error(server.answers[0] if server.answers else 400)

        def log_message(self, *arguments):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.received, server.answers, server.address = [], [], f"http://127.0.0.1:{server.server_port}/"
    if certificate:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(certificate)
        server.socket, server.address = (
            context.wrap_socket(server.socket, server_side=True),
            f"https://{OUTSIDE}/",
        )
    server.setting = f'[run]\nwebhook = "{server.address}"\n'
    server.statuses = lambda release: [one["status"] for one in server.received if one["release"] == release]
    with _serving(server):
        yield server


@contextmanager
def proxy(receiver):
    """`asked` is where it was asked to go. It connects to the receiver alone."""

    class Handler(StreamRequestHandler):
        rbufsize = 0

        def handle(self):
            place, accepted = self.socks() if self.request.recv(1, socket.MSG_PEEK) == b"\5" else self.http()
            server.asked.append(place)
            if place == f"{OUTSIDE}:443":
                self.wfile.write(accepted)
                with socket.create_connection(receiver.server_address) as onward:
                    threading.Thread(target=_copy, args=[onward, self.request], daemon=True).start()
                    _copy(self.request, onward)

        def http(self):
            lines = list(iter(lambda: self.rfile.readline().strip(), b""))
            return lines[0].split()[1].decode(), b"HTTP/1.1 200 OK\r\n\r\n"

        def socks(self):
            self.request.recv(256)
            self.wfile.write(b"\5\0")
            request = self.request.recv(512)
            place = f"{request[5:-2].decode(errors='replace')}:{int.from_bytes(request[-2:])}"
            return place, b"\5\0\0\1" + bytes(6)

    server = ThreadingTCPServer(("127.0.0.1", 0), Handler)
    server.asked, server.place = [], f"127.0.0.1:{server.server_address[1]}"
    with _serving(server):
        yield server


def _copy(source, destination):
    with suppress(OSError):
        while data := source.recv(65536):
            destination.sendall(data)


def write_certificates(folder):
    """Return the files of a new authority, and of the key and certificate that it gives the webhook."""
    authority_key, key = ec.generate_private_key(ec.SECP256R1()), ec.generate_private_key(ec.SECP256R1())

    def certificate(name, public_key, extension):
        subject, issuer = (x509.Name.from_rfc4514_string(f"CN={one}") for one in (name, "Office"))
        now, day = datetime.now(UTC), timedelta(days=1)
        builder = x509.CertificateBuilder(
            issuer, subject, public_key, x509.random_serial_number(), now - day, now + day
        )
        signed = builder.add_extension(extension, critical=False).sign(authority_key, hashes.SHA256())
        return signed.public_bytes(serialization.Encoding.PEM)

    (folder / "authority.pem").write_bytes(
        certificate("Office", authority_key.public_key(), x509.BasicConstraints(ca=True, path_length=None))
    )
    (folder / "webhook.pem").write_bytes(
        key.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        + certificate(OUTSIDE, key.public_key(), x509.SubjectAlternativeName([x509.DNSName(OUTSIDE)]))
    )
    return folder / "authority.pem", folder / "webhook.pem"
