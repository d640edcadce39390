"""Runs commands where there is only loopback, and prints the names that each looked up. For `unshare` to start.

It takes a folder, and a JSON object of commands by their names. Each command gets an empty home in that folder,
and a read-only install.
"""

import json
import socket
import subprocess
import sys
import threading
from importlib.util import find_spec
from pathlib import Path

from tests.integration.orthanc import raise_loopback

FILES = {"/etc/resolv.conf": "nameserver 127.0.0.1\n", "/etc/nsswitch.conf": "passwd: files\nhosts: files dns\n"}
NO_SUCH_NAME = b"\x81\x83"


def answer(server, asked):
    while True:
        query, client = server.recvfrom(512)
        labels, at = [], 12
        while query[at]:
            labels.append(query[at + 1 : at + 1 + query[at]].decode())
            at += 1 + query[at]
        asked.add(".".join(labels))
        server.sendto(query[:2] + NO_SUCH_NAME + query[4:], client)


def main(folder, commands):
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("This must run in a network namespace of its own.")
    raise_loopback()
    for path, text in FILES.items():
        (own := folder / Path(path).name).write_text(text)
        subprocess.run(["mount", "--bind", own, path], check=True)
    for package in ("ecgbridge", "ecgbridge_plugins"):  # as a container's or a system's install is
        (path,) = find_spec(package).submodule_search_locations
        subprocess.run(["mount", "--bind", "--read-only", path, path], check=True)
    if Path("/var/run/nscd").is_dir():  # it would look names up for us, outside the namespace
        subprocess.run(["mount", "--types", "tmpfs", "none", "/var/run/nscd"], check=True)
    server, asked, seen = socket.socket(type=socket.SOCK_DGRAM), set(), {}
    server.bind(("127.0.0.1", 53))
    threading.Thread(target=answer, args=(server, asked), daemon=True).start()
    for name, command in commands.items():
        (home := folder / name).mkdir()
        environment = {"HOME": str(home), "PYTHONPATH": ":".join(sys.path)}  # no proxy, and no sign of CI
        subprocess.run(command, cwd=folder, env=environment, check=True, stdout=sys.stderr, timeout=200)
        seen[name] = {"names": sorted(asked), "files": [str(path) for path in home.rglob("*") if path.is_file()]}
        asked.clear()
    print(json.dumps(seen))


if __name__ == "__main__":
    main(Path(sys.argv[1]), json.loads(sys.argv[2]))
