"""Runs in the guest: `typist.py COMMAND PASSWORD...` types the next password at each prompt."""

import os
import pty
import sys
from contextlib import suppress


def main(command: str, *passwords: str) -> int:
    child, terminal = pty.fork()
    if not child:
        os.execlp("bash", "bash", "-ec", command)
    left, unanswered = list(passwords), b""
    with suppress(OSError):  # which is how a terminal ends
        while said := os.read(terminal, 4096):
            sys.stdout.buffer.write(said)
            unanswered += said
            if unanswered.endswith(b"assword: "):
                os.write(terminal, left.pop(0).encode() + b"\n")
                unanswered = b""
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
