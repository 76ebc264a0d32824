"""`watch --web` against a real Mosquitto, and its page in Chromium."""

import http.client
import re
import signal
import subprocess
from contextlib import contextmanager

import paho.mqtt.publish
import pytest

from appraise_rt.errors import InputError
from appraise_rt.watch.web.server import listen
from tests.devtools import browser
from tests.helpers import COMMAND, wait_for
from tests.mosquitto import Mosquitto
from tests.watch.messages import checked, decision, event, notification, status

pytestmark = pytest.mark.slow

HOSTILE = '<img src=x onerror="document.title=1"><script>document.title=2</script>'


@pytest.fixture(scope="module")
def tab():
    with browser() as opened:
        yield opened


@contextmanager
def serving(*arguments):
    """Yields the process, and the port that it says the board is on."""
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE, text=True) as process:
        try:
            said = (re.search(r"http://127\.0\.0\.1:(\d+)/", line) for line in process.stdout)
            yield process, int(next(filter(None, said))[1])
        finally:
            process.terminate()
            process.send_signal(signal.SIGCONT)
    assert process.returncode == 0


def get(port, path="/", method="GET", host=None):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request(method, path, headers={} if host is None else {"Host": host})
    answer = connection.getresponse()
    return answer.status, answer.read()


@contextmanager
def board(broker, *flags):
    with serving("watch", "--mqtt", broker.url, "--web", "0", *flags) as (process, port):
        wait_for(lambda: b'"trouble":null' in get(port, "/board.json")[1], "the subscription")
        yield process, port


def publish(broker, *messages):
    paho.mqtt.publish.multiple([(*each, 1, False) for each in messages], "127.0.0.1", broker.port)


def patient(unit, t, *results, blinded=False):
    numbers = {"hr": checked(131), "rr": checked(61, "waveform_noisy"), "sbp": checked(84)}
    return [status(unit, blinded=blinded), event("vitals", t, unit=unit, **numbers), *results]


def see_while_sending(tab, broker, text, messages):
    """Sent again and again, since on a slow machine they could go stale before they are drawn."""
    clock = iter(range(135, 10_000))

    def seen():
        publish(broker, *messages(next(clock)))
        return text in (page := "".join(tab.texts("body"))) and page

    return wait_for(seen, text, 120)


def test_it_only_reads_and_only_under_its_own_names(tmp_path):
    log = tmp_path / "broker.log"
    with (
        Mosquitto(f"allow_anonymous true\nlog_type subscribe\nlog_dest file {log}") as broker,
        board(broker, "--allow-host", "Board.example") as (_, port),
    ):
        for host in (None, f"localhost:{port}", "board.example", "[::1]:80"):
            assert get(port, host=host)[0] == 200
        for host in (
            "other.example",
            "localhost.other.example",
            "x@localhost",
            "",
            "[",
            "10.1.1.1",
        ):
            assert get(port, "/board.json", host=host)[0] in (400, 421)
        assert [get(port, method=each)[0] for each in ("POST", "PUT", "DELETE")] == [405] * 3
        assert get(port, "/../server.py")[0] == get(port, "/assets/")[0] == 404
    asked = {line.split()[-1] for line in log.read_text().splitlines()}
    assert asked == {"appraise/+/status", "appraise/+/clinical/+"}


def test_it_binds_to_loopback_and_explains_a_bad_address():
    with listen("0") as listener:
        host, port = listener.getsockname()
        assert host == "127.0.0.1"
        for address, said in ((str(port), "free port"), ("web", "no port"), ("99999", "no port")):
            with pytest.raises(InputError, match=said):
                listen(address)


def test_a_wall_screen_may_give_its_login_in_the_address(tab, mosquitto):
    with board(mosquitto) as (_, port):
        tab.open(f"http://wall:screen@127.0.0.1:{port}/")
        page = see_while_sending(tab, mosquitto, "medic-7", lambda t: patient("medic-7", t))
    assert "NO SERVER" not in page


def test_the_page_through_a_lost_server_and_a_lost_broker(tab, mosquitto):
    def fleet(t):
        return [
            *patient("a-well", t, decision(t, "low_risk", unit="a-well")),
            *patient("b-blind", t, notification(t, unit="b-blind"), blinded=True),
            *patient("c-bleeding", t, notification(t, unit="c-bleeding")),
            status(HOSTILE.replace("/", ""), case=None, conditions={HOSTILE: HOSTILE}),
        ]

    with board(mosquitto) as (process, port):
        tab.open(f"http://127.0.0.1:{port}/", width=360)
        see_while_sending(tab, mosquitto, "4 units, 3 patients, 1 at HIGH RISK", fleet)
        page = see_while_sending(tab, mosquitto, "Low risk", fleet)
        bleeding, _, blind, _ = tab.texts(".card")
        assert "HIGH RISK" in bleeding and "Systolic 84" in bleeding and "simulated" in bleeding
        assert "Blinded" in blind and "RISK" not in blind and "score" not in blind
        assert "61?" in page and HOSTILE in page
        assert tab.run("document.querySelectorAll('main img, main script').length") == 0
        assert tab.run("document.documentElement.scrollWidth") <= 360
        fetched = tab.run("performance.getEntriesByType('resource').map(each => each.name)")
        assert all(name.startswith(f"http://127.0.0.1:{port}/") for name in fetched)

        process.send_signal(signal.SIGSTOP)  # requests hang, which is worse than being refused
        page = tab.see("NO SERVER")
        assert "Low risk" not in page and "131" not in page and "Was HIGH RISK" in page
        process.send_signal(signal.SIGCONT)
        see_while_sending(tab, mosquitto, "Low risk", fleet)

        mosquitto.stop()
        page = tab.see("NO BROKER")
        assert "Low risk" not in page and "Was HIGH RISK" in page


def test_the_sound_is_off_until_asked_for_and_sounds_once_a_case(tab, mosquitto):
    def bleeding(unit):
        return lambda t: patient(unit, t, notification(t, unit=unit))

    with board(mosquitto) as (_, port):
        tab.open(f"http://127.0.0.1:{port}/")
        tab.see("no units")
        tab.run("window.notes = 0; OscillatorNode.prototype.stop = () => notes++")
        see_while_sending(tab, mosquitto, "1 at HIGH RISK", bleeding("a"))
        assert tab.run("notes") == 0
        tab.run("document.getElementById('sound').click()")
        tried = tab.run("notes")
        see_while_sending(tab, mosquitto, "2 at HIGH RISK", bleeding("b"))
        see_while_sending(tab, mosquitto, "3 units", lambda t: [*bleeding("b")(t), status("c")])
        assert tab.run("notes") == 2 * tried > 0


def test_two_hundred_units(tab, mosquitto):
    def fleet(t):
        units = [message for n in range(200) for message in patient(f"unit-{n:03}", t)]
        return [*units, notification(t, unit="unit-177")]

    with board(mosquitto) as (_, port):
        tab.open(f"http://127.0.0.1:{port}/")
        publish(mosquitto, *fleet(135))
        tab.see("200 units, 200 patients, 1 at HIGH RISK")
        names = tab.texts("h2")
        assert (len(names), names[:2]) == (200, ["unit-177", "unit-000"])


def test_the_demo_shows_a_bleed_on_the_board(tab):
    with serving("demo", "--web", "--speed", "30") as (_, port):
        tab.open(f"http://127.0.0.1:{port}/")
        tab.see("3 units, 3 patients, 1 at HIGH RISK")
        first, *others = tab.texts(".card")
        assert first.startswith("heli-1") and "Blinded" in others[-1]
