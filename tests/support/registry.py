"""Avro's framings from their specifications, and a stand-in for a schema registry's two calls."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

from fastavro.schema import to_parsing_canonical_form

EMPTY = 0xC15D213AA4D7A795


def single_object_header(schema):
    bits = EMPTY
    for byte in to_parsing_canonical_form(schema).encode():
        bits ^= byte
        for _ in range(8):
            bits = (bits >> 1) ^ (EMPTY * (bits & 1))
    return b"\xc3\x01" + bits.to_bytes(8, "little")


@contextmanager
def schema_registry(schemas):
    """Serves `schemas` by id, and adds those that are registered. An id that maps to None is an outage."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            schema = schemas.get(int(self.path.partition("?")[0].rpartition("/")[2]), "")
            if schema:
                self.answer(200, {"schema": json.dumps(schema)})
            else:
                self.answer(404 if schema == "" else 401, {"error_code": 40403, "message": "no"})

        def do_POST(self):
            request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            schemas[max(schemas) + 1] = json.loads(request["schema"])
            self.answer(200, {"id": max(schemas)})

        def answer(self, status, body):
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
