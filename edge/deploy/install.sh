#!/bin/sh
# Installs or upgrades Earward as a service on 64-bit Raspberry Pi OS, from the checkout that holds this script:
#     sudo edge/deploy/install.sh
# Settings and credentials in /etc/earward are kept. DESTDIR puts every file under another root.
set -eu
umask 022

fail() {
    echo "install.sh: $1" >&2
    exit 1
}

deploy=$(dirname "$(readlink -f "$0")")
checkout=$(readlink -f "$deploy/../..")
root=${DESTDIR:-}
venv=$root/opt/earward
settings=$root/etc/earward

[ $# -eq 0 ] || fail "it takes no arguments. Run: sudo $0"
# Not uname: 32-bit Raspberry Pi OS boots a 64-bit kernel.
case $(dpkg --print-architecture) in
arm64 | amd64) ;;
*) fail "this OS is 32-bit, and onnxruntime needs 64. Write Raspberry Pi OS (64-bit) to the card." ;;
esac
python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    fail "Python is older than 3.11. Use Raspberry Pi OS Bookworm or later."
[ "$(id -u)" -eq 0 ] || fail "it needs root. Run: sudo $0"

packages="python3-venv python3-dev gcc portaudio19-dev alsa-utils"
apt-get update
for package in python3-lgpio python3-spidev; do # gpiozero needs lgpio on a Pi 5, and plain Debian lacks it
    if apt-cache show "$package" >/dev/null 2>&1; then packages="$packages $package"; fi
done
# shellcheck disable=SC2086
apt-get install --yes --no-install-recommends $packages

python3 -m venv --system-site-packages "$venv"
"$venv/bin/python" -m pip install --no-cache-dir "${checkout}[mic,mqtt,bridge]"
"$venv/bin/earward" --version
install -d "$root/usr/local/bin"
ln -sf "$venv/bin/earward" "$root/usr/local/bin/earward"

getent passwd earward >/dev/null ||
    useradd --system --user-group --no-create-home --home-dir /run/earward --shell /usr/sbin/nologin earward
for group in audio gpio spi dialout; do
    if getent group "$group" >/dev/null; then usermod --append --groups "$group" earward; fi
done

install -d "$settings"
[ -e "$settings/earward.toml" ] || install -m 644 "$deploy/earward.toml" "$settings/"
[ -e "$settings/mqtt-credentials" ] || install -m 640 /dev/null "$settings/mqtt-credentials"
chgrp earward "$settings/mqtt-credentials"

install -D -m 644 "$deploy/earward.service" "$root/etc/systemd/system/earward.service"
systemctl daemon-reload
systemctl enable earward
systemctl try-restart earward

cat <<END
Earward is installed, and starts at the next boot. Now:
  earward doctor                       check the microphones
  sudo nano $settings/earward.toml  name the node and the broker
  sudo systemctl start earward
END
