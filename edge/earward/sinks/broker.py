"""Where the MQTT broker is and how to log in. No error or log line here repeats a password."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from earward.errors import SettingsError
from earward.text import read_text

USERNAME_VARIABLE = "EARWARD_MQTT_USERNAME"
PASSWORD_VARIABLE = "EARWARD_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_STRICT_ONLY = range(78, 95)  # OpenSSL's codes for what only its strict checks refuse


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None = None
    username: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"the broker at {self.host}:{self.port}"


def _address(url: str) -> tuple[str, str, int]:
    if "@" in url:
        raise SettingsError(
            f"A login in the broker's address would show in the process list. Set {USERNAME_VARIABLE} and "
            f"{PASSWORD_VARIABLE}, or use --mqtt-credentials FILE."
        )
    try:
        parts = urlsplit(url.strip() if "://" in url else f"mqtt://{url.strip()}")
        host = parts.hostname or ""
        port = _PORTS[parts.scheme] if parts.port is None else parts.port
        host.encode("idna")  # paho's thread would die of a name that cannot be looked up
        extras = parts.path.strip("/") or parts.query or parts.fragment or " " in host
        if parts.scheme in _PORTS and host and port and not extras:
            return parts.scheme, host, port
    except (ValueError, KeyError):
        pass
    raise SettingsError("The broker's address is not of the form mqtt://HOST:PORT or mqtts://HOST:PORT.")


def _login(path: Path | None) -> tuple[str | None, str | None]:
    if path is None:
        username = os.environ.get(USERNAME_VARIABLE)
        password = os.environ.get(PASSWORD_VARIABLE)
        if password and not username:
            raise SettingsError(
                f"{PASSWORD_VARIABLE} is set without a user name. Set {USERNAME_VARIABLE} too."
            )
        return username or None, password or None
    lines = [line.strip() for line in read_text(path).split("\n") if line.strip()]
    if len(lines) != 2:
        raise SettingsError(
            f"{path} is not a login. Write the user name on one line, the password on the next."
        )
    return lines[0], lines[1]


def distrust(broker: Broker, error: ssl.SSLCertVerificationError) -> str:
    """Why its certificate was refused, and the cure."""
    cure = "Check --mqtt-ca."
    if error.verify_code in _STRICT_ONLY:
        cure = (
            "From 3.13, Python checks strictly. Make the authority again with `openssl req -x509 -addext "
            "keyUsage=critical,keyCertSign,cRLSign ...`, and sign the broker's certificate anew, "
            "as docs/home-assistant.md shows."
        )
    return f"The certificate of {broker} is not trusted: {error.verify_message.rstrip('.')}. {cure}"


def find_broker(url: str, credentials: Path | None = None, authority: Path | None = None) -> Broker:
    """`mqtts://` always verifies the certificate and the host name, against `authority` or the system's."""
    scheme, host, port = _address(url)
    if scheme == "mqtt":
        if authority is not None:
            raise SettingsError("--mqtt-ca has no effect without TLS. Start the address with mqtts://")
        return Broker(host, port, None, *_login(credentials))
    try:
        tls = ssl.create_default_context(cafile=authority)
    except OSError as error:
        raise SettingsError(
            f"{authority} is missing or holds no certificate. Give --mqtt-ca the authority's PEM file."
        ) from error
    return Broker(host, port, tls, *_login(credentials))
