"""The proxies that the environment names. httpx will not start if it cannot use one of them."""

import os

from stopwise.model.errors import InputError

_SCHEMES = ("http", "https", "socks5", "socks5h")


def check_proxies() -> None:
    for name, value in list(os.environ.items()):
        scheme, colon, rest = value.partition("://")
        if name.lower() not in ("http_proxy", "https_proxy", "all_proxy") or not colon:
            continue
        if scheme.lower() == "socks":  # as GNOME writes it
            os.environ[name] = f"socks5://{rest}"
        elif scheme.lower() not in _SCHEMES:
            raise InputError(
                f"{name} names a {scheme}:// proxy, which cannot be used. Give one that starts "
                "with http://, https:// or socks5://, or unset the variable."
            )
