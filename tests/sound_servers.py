"""Real PulseAudio and PipeWire servers, without hardware, on sockets in a folder of the test's own."""

import os
import subprocess

from listening import PATIENCE_S, wait_until
from tools import need

# WirePlumber's policy links a recorder to its source. Its other parts would look for hardware and for D-Bus.
_POLICY_ONLY = "policy.conf"


class SoundServer:
    def __init__(self, folder):
        need("pactl", "pulseaudio-utils")
        self.folder = folder
        self.socket = folder / "pulse/native"
        self.socket.parent.mkdir(parents=True, mode=0o700)
        self.env = {
            "HOME": str(folder),
            "XDG_RUNTIME_DIR": str(folder),
            "RUNTIME_DIRECTORY": "",
            "PULSE_SERVER": f"unix:{self.socket}",
            "DBUS_SESSION_BUS_ADDRESS": f"unix:path={folder}/no-bus",
            "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={folder}/no-bus",
        }
        self._whole_env = {"PATH": os.environ["PATH"], "LC_ALL": "C.UTF-8", **self.env}
        self._processes = []

    def spawn(self, *command, stdout=subprocess.DEVNULL):
        process = subprocess.Popen(command, env=self._whole_env, stdout=stdout, stderr=subprocess.DEVNULL)
        self._processes.append(process)
        return process

    def pactl(self, *arguments):
        return subprocess.run(
            ["pactl", *arguments],
            env=self._whole_env,
            capture_output=True,
            encoding="utf-8",
            timeout=PATIENCE_S,
        )

    def microphones(self):
        """Each one's name, and the description that a person chooses it by."""
        lines = self.pactl("list", "sources").stdout.splitlines()
        names, descriptions = (
            [line.removeprefix(label) for line in lines if line.startswith(label)]
            for label in ("\tName: ", "\tDescription: ")
        )
        return [each for each in zip(names, descriptions, strict=True) if not each[0].endswith(".monitor")]

    def record(self, name, path):
        with path.open("wb") as file:
            layout = ("--format=s16le", "--rate=16000", "--channels=1", "--latency-msec=64")
            return self.spawn("parec", f"--device={name}", *layout, stdout=file)

    def start(self, *options):
        self._launch(*options)
        wait_until(lambda: self.pactl("info").returncode == 0)

    def stop(self):
        while self._processes:
            process = self._processes.pop()
            process.terminate()
            process.wait(PATIENCE_S)


class PulseAudio(SoundServer):
    def _launch(self, *options):
        need("pulseaudio", "pulseaudio")
        modules = (f"module-native-protocol-unix socket={self.socket}", "module-suspend-on-idle timeout=0")
        loads = [f"--load={module}" for module in modules]
        self.spawn(
            "pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no", "--realtime=no", *loads, *options
        )


class PipeWire(SoundServer):
    def _launch(self):
        for program in ("pipewire", "pipewire-pulse", "wireplumber"):
            need(program, program)
        (self.folder / "pipewire-0").unlink(missing_ok=True)
        self.spawn("pipewire")
        wait_until((self.folder / "pipewire-0").exists)
        self.spawn("wireplumber", "--config-file", _POLICY_ONLY)
        self.spawn("pipewire-pulse")
