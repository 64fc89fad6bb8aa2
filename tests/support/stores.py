"""Stores on loopback: moto's S3, and a web server that delays, fails and swaps its files."""

import hashlib
import os
import re
import sys
import threading
import time
import uuid
from contextlib import contextmanager, suppress
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from subprocess import DEVNULL, Popen
from urllib.parse import unquote

import botocore.session

from .server import free_port, is_listening, kill_tree, until

SECRET = "not-a-real-secret-" + uuid.uuid4().hex


class WebStore(ThreadingHTTPServer):
    """`files` holds bytes by name. `before(name, range)` may change them, or return a fault.

    A fault is a status, "cut", "silent", "whole" for a reply that ignores the range, or an address
    to redirect to.
    """

    daemon_threads, request_queue_size = True, 256

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files, self.fetches, self.delay = {}, [], 0
        self.before = lambda name, byte_range: None
        self.is_closing = threading.Event()
        self._tags = {}
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def put(self, path, name=None):
        """Returns the address."""
        self.files[name := name or path.name] = path.read_bytes()
        return f"{self.url}/{name}"

    def tag(self, content):
        if id(content) not in self._tags:
            self._tags[id(content)] = f'"{hashlib.md5(content).hexdigest()}"', content
        return self._tags[id(content)][0]

    def handle_error(self, request, client_address):
        pass  # a client that hung up

    def close(self):
        self.is_closing.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def do_GET(self):
        store, asked = self.server, self.headers.get("Range", "")
        name = unquote(self.path.partition("?")[0][1:])
        store.fetches.append((name, asked))
        time.sleep(store.delay)
        fault = store.before(name, asked)
        content = store.files.get(name)
        if fault == "silent":
            self.close_connection = store.is_closing.wait(60) or True
        elif isinstance(fault, int) or (content is None and not fault):
            self._reply(fault or 404, {})
        elif fault and "/" in fault:
            self._reply(302, {"Location": fault})
        else:
            self._send(content, "" if fault == "whole" else asked, fault == "cut")

    do_HEAD = do_GET

    def _send(self, content, asked, is_cut):
        headers, size = {"ETag": self.server.tag(content), "Accept-Ranges": "bytes"}, len(content)
        if not (found := re.fullmatch(r"bytes=(\d*)-(\d*)", asked)):
            return self._reply(200, headers, content, is_cut)
        start = int(found[1]) if found[1] else max(size - int(found[2]), 0)
        stop = min(int(found[2]) + 1, size) if found[1] and found[2] else size
        if start >= size:
            return self._reply(416, {"Content-Range": f"bytes */{size}"})
        headers["Content-Range"] = f"bytes {start}-{stop - 1}/{size}"
        self._reply(206, headers, memoryview(content)[start:stop], is_cut)

    def _reply(self, status, headers, body=b"", is_cut=False):
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(body)}).items():
            self.send_header(name, value)
        self.end_headers()
        self.close_connection |= is_cut
        if self.command == "GET":
            with suppress(OSError):
                self.wfile.write(body[: len(body) // 2] if is_cut else body)

    def log_message(self, *arguments):
        pass


@contextmanager
def moto():
    """Yields AWS's variables for it, with the metadata service off and no file of the user's."""
    port = free_port()
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    variables = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "gridhouse-tests",
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }
    process = Popen(command, env=os.environ | variables, stdout=DEVNULL, stderr=DEVNULL)
    try:
        until(lambda: is_listening(port))
        yield variables
    finally:
        kill_tree(process)


@cache
def _client(endpoint):
    return botocore.session.get_session().create_client("s3", endpoint_url=endpoint)


class Bucket:
    """A new one, in the store that the environment names."""

    def __init__(self, name=None):
        self.name = name or f"b{uuid.uuid4().hex[:12]}"
        self.url = f"s3://{self.name}"
        self.client = _client(os.environ["AWS_ENDPOINT_URL"])
        self.client.create_bucket(Bucket=self.name)

    def put(self, path, key=None, **more):
        """A file, or all of a folder. Returns the address."""
        key = key or path.name
        for file in filter(Path.is_file, [path, *path.rglob("*")]):
            name = key if file == path else f"{key}/{file.relative_to(path)}"
            self.client.put_object(Bucket=self.name, Key=name, Body=file.read_bytes(), **more)
        return f"{self.url}/{key}"

    def delete(self, key):
        self.client.delete_object(Bucket=self.name, Key=key)

    def keys(self, prefix=""):
        pages = self.client.get_paginator("list_objects_v2").paginate(
            Bucket=self.name, Prefix=prefix
        )
        return [each["Key"] for page in pages for each in page.get("Contents", ())]
