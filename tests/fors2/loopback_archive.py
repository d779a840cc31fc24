"""A stand-in for the ESO archive: SQLite answers the ADQL, and faults can be queued."""

import io
import sqlite3
import threading
import time
from collections import defaultdict
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import numpy as np
from astropy.io import fits, votable
from astropy.table import Table

LOGIN_PAGE = b"<!DOCTYPE html><html><body>Please log in</body></html>"


def compress(content):
    """A valid .Z file: 9-bit literals, with the dictionary cleared before codes grow wider."""
    codes = np.frombuffer(content, np.uint8).astype("<u2")
    codes = np.insert(codes, np.arange(247, len(codes), 247), 256)
    bits = np.unpackbits(codes.view(np.uint8), bitorder="little").reshape(-1, 16)[:, :9]
    return b"\x1f\x9d\x90" + np.packbits(bits, bitorder="little").tobytes()


class Archive(ThreadingHTTPServer):
    """``faults`` maps "query" or a frame's id to what goes wrong in its next requests."""

    def __init__(self, files, pack=compress):
        super().__init__(("127.0.0.1", 0), Handler)
        self.files, self.rows, self.pack = {}, [], pack
        self.faults, self.requests = defaultdict(list), []
        self.lock, self.active, self.most_active = threading.Lock(), 0, 0
        for file in files:
            header = fits.getheader(file)
            key = header["ARCFILE"].removesuffix(".fits")
            self.files[key] = file
            science = header["ESO DPR CATG"] == "SCIENCE"
            self.rows.append(
                {
                    "dp_id": key,
                    "instrument": "FORS2",
                    "prog_id": "096.C-0765(B)" if science else "60.A-9203(E)",
                    "dp_cat": header["ESO DPR CATG"],
                    "dp_type": header["ESO DPR TYPE"],
                    "dp_tech": header["ESO DPR TECH"],
                    "gris_path": header.get("ESO INS GRIS1 NAME", ""),
                    "exp_start": header["DATE-OBS"] + "Z",
                    "access_estsize": file.stat().st_size // 1000,
                }
            )
        url = f"http://127.0.0.1:{self.server_port}"
        self.addresses = {"tap_url": f"{url}/tap_obs", "download_url": f"{url}/file"}

    @contextmanager
    def running(self):
        with self:
            threading.Thread(target=self.serve_forever, daemon=True).start()
            try:
                yield self
            finally:
                self.shutdown()

    def select(self, query, status="OK"):
        database = sqlite3.connect(":memory:")
        database.execute("ATTACH ':memory:' AS dbo")
        database.execute(f"CREATE TABLE dbo.raw ({', '.join(self.rows[0])})")
        marks = ", ".join(f":{key}" for key in self.rows[0])
        database.executemany(f"INSERT INTO dbo.raw VALUES ({marks})", self.rows)
        cursor = database.execute(query.replace("TOP 1 ", ""))
        table = Table(rows=cursor.fetchall() or None, names=[c[0] for c in cursor.description])
        database.close()
        votable.from_table(table).to_xml(xml := io.BytesIO())
        info = b'<INFO name="QUERY_STATUS" value="%s"/>'
        # As in the TAP standard, an overflow is reported after the table, and OK before it.
        first = info % (b"ERROR" if status == "ERROR" else b"OK")
        last = info % b"OVERFLOW" if status == "OVERFLOW" else b""
        reply = xml.getvalue().replace(b"<TABLE", first + b"<TABLE", 1)
        return reply.replace(b"</TABLE>", b"</TABLE>" + last)


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        fault = self.next_fault("query")
        status = fault if fault in ("OVERFLOW", "ERROR") else "OK"
        self.answer(self.server.select(form["QUERY"][0], status), fault)

    def do_GET(self):
        server, key = self.server, self.path.removeprefix("/file/")
        with server.lock:
            server.active += 1
            server.most_active = max(server.most_active, server.active)
        fault, content = self.next_fault(key), server.files[key].read_bytes()
        if fault == "short file":
            content = content[: len(content) // 2]
        time.sleep(0.1 if fault == "slow" else 0)
        content = server.pack(content)
        with server.lock:
            server.active -= 1
        self.answer(content, fault)

    def next_fault(self, key):
        self.server.requests.append(key)
        return self.server.faults[key].pop(0) if self.server.faults[key] else None

    def answer(self, body, fault):
        if fault == "silence":
            time.sleep(0.6)
            return
        if fault == "page" or isinstance(fault, int):
            body = LOGIN_PAGE
        self.send_response(fault if isinstance(fault, int) else 200)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Disposition", 'attachment; filename="../escaped.fits.Z"')
        if fault == 429:
            self.send_header("Retry-After", "7")
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)

    def log_message(self, *arguments):
        pass
