"""The virtual laptop: its power, its USB sockets, and a shell in it. It has no network."""

import json
import shlex
import socket
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TextIO

from appraise_rt.mqtt.status import Status
from tools.boot.monitor import Monitor

PATIENCE_S = 240  # it only stops a hang
COMMAND_S = 1500  # enough for pip on an emulated processor
KVM_TRIAL_S = 4

QEMU = "qemu-system-x86_64 -M q35 -smp 1 -m 1024 -nodefaults -nic none -display none -no-reboot"
KVM, EMULATED = "-accel kvm -cpu host", "-accel tcg -cpu Nehalem"
# What reaches a drive survives the kill of QEMU, and what is only in the guest's memory does not.
HARDWARE = """
    -kernel vmlinuz -initrd initrd.img -drive file={system},format=raw,if=virtio,cache=unsafe
    -device virtio-rng-pci -device qemu-xhci,id=xhci -serial file:console.log
    -serial unix:agent.sock -qmp unix:qmp.sock -chardev socket,id=line,path=line.sock
    -blockdev file,node-name=data,filename=data.img,cache.no-flush=on
"""
KERNEL = (
    "root=/dev/vda ro console=ttyS0 quiet "
    "mitigations=off cryptomgr.notests init_on_alloc=0 no_timer_check"  # for a slow processor
)
DEVICES = {
    "adapter": "usb-serial,id=adapter,chardev=line,bus=xhci.0,port=1,always-plugged=on",  # an FTDI
    "disk": "usb-storage,id=disk,drive=data,bus=xhci.0,port=2",
}


class Failure(Exception):
    """The guest did not do what it should."""


def expect(holds: object, what: str) -> None:
    if not holds:
        raise Failure(what)


def kvm_works(work: Path) -> bool:
    """In some nested machines /dev/kvm opens, and yet runs no guest."""
    flags = "-kernel vmlinuz -append earlyprintk=ttyS0 -serial file:kvm.log"
    command = f"timeout {KVM_TRIAL_S} {QEMU} {KVM} {flags}"
    subprocess.run(command.split(), cwd=work, capture_output=True)
    return (work / "kvm.log").exists() and b"Linux version" in (work / "kvm.log").read_bytes()


class Guest:
    def __init__(self, work: Path, kvm: bool) -> None:
        self._work = work
        self._processor = KVM if kvm else EMULATED
        self._system = "system.img"
        self._monitor = Monitor()
        self._power = ExitStack()
        self.boots: list[float] = []  # how long each took

    def boot(self, *plugged: str, clock: str = "utc") -> None:
        self.cut_power()
        began = time.monotonic()
        listeners = [self._listen(name) for name in ("agent", "qmp", "line")]
        hardware = HARDWARE.format(system=self._system)
        command = f"{QEMU} {self._processor} {hardware} -rtc base={clock}".split()
        command += ["-append", KERNEL, *(w for name in plugged for w in ("-device", DEVICES[name]))]
        self._process = self._power.enter_context(subprocess.Popen(command, cwd=self._work))
        self._power.callback(self._process.kill)
        agent, qmp, line = (self._power.enter_context(each.accept()[0]) for each in listeners)
        agent.settimeout(COMMAND_S)
        self._agent, self._qmp = agent.makefile("rw"), qmp.makefile("rw")
        self._monitor.line = line
        self._machine("qmp_capabilities")
        _receive(self._agent)
        self.boots.append(time.monotonic() - began)

    def cut_power(self) -> None:
        self._monitor.line = None
        self._power.close()

    def change_system(self, image: str) -> None:
        """From now on, boot from this disk."""
        self._system = image

    def shut_down(self) -> None:
        """The first half of a reboot, at which QEMU exits."""
        self.root("systemd-run --on-active=1 --timer-property=AccuracySec=1 systemctl reboot")
        self._process.wait(PATIENCE_S)

    def press_power_button(self) -> None:
        self._machine("system_powerdown")

    def plug(self, device: str) -> None:
        self._machine("human-monitor-command", {"command-line": f"device_add {DEVICES[device]}"})

    def pull(self, device: str) -> None:
        self._machine("device_del", {"id": device})

    def root(self, command: str, status: int | None = 0) -> str:
        """Run `command`, and return its output. It must exit with `status`, if one is given."""
        exited, output = self._ask(command)
        if status not in (None, exited) or (status is not None and "Traceback" in output):
            raise Failure(f"`{command}` exited with {exited}, not {status}:\n{output}")
        return output.strip()

    def technician(self, command: str, status: int | None = 0) -> str:
        become = "setpriv --reuid technician --regid technician --init-groups --reset-env"
        return self.root(f"{become} bash -ec {shlex.quote(command)}", status)

    def status(self) -> Status:
        answer = self._ask(None)[1]
        return Status.model_validate_json(answer) if answer else Status(unit="", online=False)

    def wait_for(self, what: str, condition: Callable[[Status], object]) -> Status:
        deadline = time.monotonic() + PATIENCE_S
        while not condition(status := self.status()):
            if time.monotonic() > deadline:
                raise Failure(f"gave up waiting for {what}; the status is {status.payload()}")
            time.sleep(0.5)
        return status

    def _listen(self, name: str) -> socket.socket:
        path = self._work / f"{name}.sock"
        path.unlink(missing_ok=True)
        listener = socket.create_server(str(path), family=socket.AF_UNIX)
        listener.settimeout(PATIENCE_S)
        return self._power.enter_context(listener)

    def _ask(self, command: str | None) -> tuple[int, str]:
        print(json.dumps(command), file=self._agent, flush=True)
        exited, output = _receive(self._agent)
        return exited, output

    def _machine(self, command: str, arguments: dict[str, str] | None = None) -> None:
        request = {"execute": command, "arguments": arguments or {}}
        print(json.dumps(request), file=self._qmp, flush=True)
        while not (answer := _receive(self._qmp)).keys() & {"return", "error"}:
            pass  # an event
        if problem := answer.get("error") or answer["return"]:
            raise Failure(f"QEMU refused {command}: {problem}")


def _receive(channel: TextIO) -> Any:
    if line := channel.readline():
        return json.loads(line)
    raise Failure("the guest is off")
