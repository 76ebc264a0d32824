import os
import sys
import termios

import pytest

from appraise_rt.service.host import log
from tests.helpers import wait_for
from tests.service.rig import stream


def test_ctrl_s_in_the_logs_terminal_stops_neither_the_recording_nor_a_stop(rig):
    master, terminal = os.openpty()
    termios.tcflow(terminal, termios.TCOOFF)
    rig.prefix = ["sh", "-c", f'exec "$@" 2>{os.ttyname(terminal)}', "sh"]
    rig.start("--log-level", "debug")
    rig.cable.send(stream("stable", 30))
    rig.wait_for_second(29)
    rig.stop()
    os.close(master)
    os.close(terminal)


@pytest.mark.slow
def test_a_blocked_log_keeps_its_newest_lines_and_counts_the_rest(capfd):
    reading, writing = os.pipe()
    os.set_blocking(reading, False)
    heard = bytearray()

    def has_heard_the_last():
        while data := pipe.read():
            heard.extend(data)
        return b"line 9999 " in heard

    with capfd.disabled(), os.fdopen(reading, "rb", 0) as pipe:
        kept = os.dup(2)
        os.dup2(writing, 2)
        try:
            with log.log_without_waiting():
                for number in range(10_000):
                    sys.stderr.write(f"line {number} {'.' * 100}\n")
                wait_for(has_heard_the_last)
        finally:
            os.dup2(kept, 2)
    has = heard.count(b"\nline ") + heard.startswith(b"line ")
    lost = sum(int(part.split()[0]) for part in heard.split(b"lines_lost=")[1:])
    assert lost > 0
    assert has + lost == 10_000
    os.close(kept)
    os.close(writing)
