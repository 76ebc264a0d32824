"""Runs in the guest, on its second serial port: a shell command in, its outcome out, as JSON lines.

It also asks the service for its status, since starting the real command takes an emulated
processor several seconds.
"""

import hashlib
import json
import socket
import subprocess
import tty
from pathlib import Path

SERVICE = "\0appraise-rt/data/" + hashlib.sha256(b"/var/lib/appraise-rt").hexdigest()[:32]


def status() -> str:
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(3)
        try:
            connection.connect(SERVICE)
            connection.sendall(b"status\n")
            return connection.makefile().readline()
        except OSError:
            return ""


def answer(command: str | None) -> tuple[int, str]:
    if command is None:
        return 0, status()
    done = subprocess.run(
        ["bash", "-ec", command],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        cwd="/home/technician",
    )
    return done.returncode, done.stdout.decode(errors="replace")


def main() -> None:
    port = Path("/dev/ttyS1")
    with port.open("r") as requests, port.open("w") as answers:
        tty.setraw(requests)
        print(json.dumps([0, "booted"]), file=answers, flush=True)
        for line in requests:
            print(json.dumps(answer(json.loads(line))), file=answers, flush=True)


if __name__ == "__main__":
    main()
