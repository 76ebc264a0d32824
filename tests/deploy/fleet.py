"""The shipped broker settings on a real Mosquitto, and the real service as one of its units."""

import getpass
import json
import os
import re
import signal
import subprocess
from contextlib import contextmanager

from appraise_rt.devices.profiles import load_profile
from appraise_rt.files import shipped
from appraise_rt.service import control
from appraise_rt.simulator.stream import simulate
from tests.helpers import COMMAND, program, wait_for
from tests.mosquitto import Mosquitto

DEPLOY = shipped("deploy")
UNIT = "medic-1"
ACCOUNTS = (UNIT, "medic-2", "clinician", "investigator", "archive")


def password(account):
    return f"s3cret of {account}"


def certify(folder, name, authority=None, *extensions):
    """Make `name`.pem and `name`.key. With no authority, it is one."""
    command = [program("openssl"), "req", "-x509", "-days", "2", "-nodes", "-subj", f"/CN={name}"]
    command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
    command += ["-keyout", f"{name}.key", "-out", f"{name}.pem"]
    if authority:
        command += ["-CA", f"{authority}.pem", "-CAkey", f"{authority}.key"]
    role = "basicConstraints=CA:FALSE" if authority else "keyUsage=keyCertSign"
    for extension in (role, *extensions):
        command += ["-addext", extension]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def make_secrets(folder):
    """What the broker's administrator makes: certificates, and the password file."""
    certify(folder, "ca")
    certify(folder, "broker", "ca", "subjectAltName=IP:127.0.0.1")
    certify(folder, UNIT, "ca")
    certify(folder, "archive", "ca")
    certify(folder, "other-ca")
    (folder / "passwords").write_text("".join(f"{name}:{password(name)}\n" for name in ACCOUNTS))
    subprocess.run([program("mosquitto_passwd"), "-U", folder / "passwords"], check=True)


class ShippedBroker(Mosquitto):
    """Runs deploy/mosquitto.conf with only its paths, address and user changed."""

    def __init__(self, secrets, client_certificates=False):
        super().__init__()
        self.secrets = secrets
        self.url = f"mqtts://127.0.0.1:{self.port}"
        text = (DEPLOY / "mosquitto.conf").read_text()
        for installed, here in {
            "/etc/mosquitto/certs": secrets,
            "/etc/mosquitto/passwords": secrets / "passwords",
            "/etc/mosquitto": DEPLOY,
            "/var/lib/mosquitto": self._config.parent,
            "listener 8883": f"listener {self.port} 127.0.0.1",
        }.items():
            text = text.replace(installed, str(here))
        if client_certificates:
            text = re.sub(r"^#(?=\w)", "", text, flags=re.MULTILINE)
        self._config.write_text(f"user {getpass.getuser()}\n{text}")

    def login(self, account):
        return ["--cafile", self.secrets / "ca.pem", "-u", account, "-P", password(account)]

    def listen(self, account, topic="#", *options):
        return self.subscribe(topic, *self.login(account), *options)

    def client(self, name, *options, lines=""):
        """Run one of Mosquitto's clients to its end."""
        command = [program(name), "-h", "127.0.0.1", "-p", str(self.port), "-q", "1", *options]
        return subprocess.run(command, input=lines, capture_output=True, text=True, timeout=60)

    def publish(self, account, topic, *options):
        done = self.client("mosquitto_pub", *self.login(account), "-t", topic, "-m", "{}", *options)
        assert done.returncode == 0, done.stderr


class Laptop:
    """A folder with a config, the service's data and its log."""

    def __init__(self, folder):
        self.config = folder / "config.toml"
        self.data_dir = folder / "data"
        self.log = folder / "log"
        self.port = folder / "monitor"
        self._monitor = None

    def configure(self, **mqtt):
        table = "".join(f"{key} = {json.dumps(str(value))}\n" for key, value in mqtt.items())
        self.config.write_text(
            f'unit = "{UNIT}"\nport = "{self.port}"\nprofile = "propaq-style"\n'
            f'data_dir = "data"\nlog_level = "debug"\n[mqtt]\n{table}'
        )

    @contextmanager
    def running(self, *wrapper, **environment):
        self._monitor, terminal = os.openpty()
        self.port.symlink_to(os.ttyname(terminal))
        command = [*wrapper, *COMMAND, "run", "--config", self.config]
        with self.log.open("w") as log:
            process = subprocess.Popen(
                command, stdout=log, stderr=log, env=os.environ | environment
            )
        try:
            wait_for(lambda: self.status().get("link", "no_port") != "no_port", "the port to open")
            yield self
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 0, self.log.read_text()
        finally:
            process.kill()
            process.wait()
            self.port.unlink()
            os.close(terminal)
            os.close(self._monitor)

    def status(self):
        return control.ask(self.data_dir, control.STATUS) or {}

    def record_a_case(self):
        """Send some seconds of a patient, and wait until their vitals are on the disk."""
        for second in simulate("stable", load_profile("propaq-style"), 15):
            os.write(self._monitor, second)
        wait_for(self._has_vitals, "vitals in the journal")

    def _has_vitals(self):
        journals = self.data_dir.glob("cases/*/events.jsonl")
        return any(b'"vitals"' in journal.read_bytes() for journal in journals)
