#!/bin/sh
# Lets the service offer its microphone, the setting voice_source, to the PipeWire or PulseAudio of one user:
#     sudo edge/deploy/join-sound-server.sh USER
# A sound server serves only its own user, so the service then runs as that user, in the same sandbox.
# DESTDIR puts every file under another root.
set -eu
umask 022

fail() {
    echo "join-sound-server.sh: $1" >&2
    exit 1
}

root=${DESTDIR:-}
unit=$root/etc/systemd/system/earward.service
drop_in=$unit.d/sound-server.conf

[ $# -eq 1 ] || fail "name the user who runs the sound server and the assistant. Run: sudo $0 USER"
[ "$(id -u)" -eq 0 ] || fail "it needs root. Run: sudo $0 $1"
[ -e "$unit" ] || fail "the service is not installed. First run: sudo $(dirname "$0")/install.sh"
uid=$(id -u -- "$1" 2>/dev/null) || fail "there is no user $1. Name the one who runs the sound server."
[ "$uid" -ne 0 ] || fail "root has no sound server. Name the user who runs it."
sockets=/run/user/$uid/pulse

# The server then starts at boot, with nobody logged in.
loginctl enable-linger "$uid"
systemctl start "user@$uid.service"
[ -S "$root$sockets/native" ] ||
    fail "$1 has no sound server. Run: sudo apt-get install pipewire-pulse wireplumber, and reboot."
apt-get install --yes --no-install-recommends pulseaudio-utils

install -d "$unit.d"
cat >"$drop_in" <<END
# Written by join-sound-server.sh.
[Unit]
Wants=user@$uid.service
After=user@$uid.service

[Service]
User=$uid
# These still open the broker's login, the sound card, the LEDs, the button and serial ports.
SupplementaryGroups=$(id -Gn earward)
# Home folders and sessions stay hidden, but for the sound server's socket.
ProtectHome=tmpfs
BindReadOnlyPaths=$sockets
Environment=PULSE_SERVER=unix:$sockets/native HOME=/run/earward
END
systemctl daemon-reload
systemctl try-restart earward

cat <<END
The service now runs as $1. Next:
  sudo nano $root/etc/earward/earward.toml    set voice_source = "Earward"
  sudo systemctl restart earward
To undo this, delete $drop_in and run: sudo systemctl daemon-reload
END
