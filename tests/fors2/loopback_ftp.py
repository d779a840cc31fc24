"""A stand-in for the PHOENIX models' server: as much of FTP as LDTk speaks."""

import socket
import time
from socketserver import StreamRequestHandler, ThreadingTCPServer


class Phoenix(ThreadingTCPServer):
    """``faults`` holds what happens to the next downloads: nothing, "cut", or a refusal."""

    daemon_threads = True

    def __init__(self, root):
        super().__init__(("127.0.0.1", 0), Handler)
        self.root, self.faults, self.sent = root, [], []


class Handler(StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        folder = self.server.root
        self.say("220 Ready")
        with socket.create_server(("127.0.0.1", 0)) as self.data:
            for line in self.rfile:
                verb, _, name = line.decode().strip().partition(" ")
                if verb in ("CWD", "CDUP"):
                    folder = self.server.root / name if name[:1] == "Z" else self.server.root
                if verb == "PASV":
                    high, low = divmod(self.data.getsockname()[1], 256)
                    self.say(f"227 (127,0,0,1,{high},{low})")
                elif verb == "NLST":
                    self.send("".join(f"{f.name}\r\n" for f in folder.glob("[Zl]*")).encode())
                elif verb == "RETR":
                    self.server.sent.append(name)
                    fault = self.server.faults.pop(0) if self.server.faults else None
                    if fault not in (None, "cut"):
                        self.say(fault)
                    else:
                        self.send((folder / name).read_bytes(), cut=bool(fault))
                else:
                    self.say("200 Done")

    def send(self, content, cut=False):
        self.say("150 Sending")
        with self.data.accept()[0] as connection:
            connection.sendall(content[:20000])
            time.sleep(0.05)
            connection.sendall(b"" if cut else content[20000:])
        self.say("426 Connection lost" if cut else "226 Sent")

    def say(self, line):
        self.wfile.write(f"{line}\r\n".encode())
