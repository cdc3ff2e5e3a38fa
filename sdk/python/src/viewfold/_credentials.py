import math
import re
import threading
import time
from collections.abc import Callable

from ._errors import invalid


def check_secret(what: str, secret: object) -> str:
    # A key that is read from a file often ends in a newline.
    if isinstance(secret, str) and re.fullmatch(r"[!-~]+", secret.strip()):
        return secret.strip()
    raise invalid(f"{what} is empty, or holds characters that no key or token has.")


class Credentials:
    """What follows `Bearer`. It is renewed shortly before it expires, and whenever the server refuses it."""

    def __init__(self, issue: Callable[[], tuple[str, float]], *, renewable: bool = True) -> None:
        """`issue` gives a credential, and the seconds that it lasts."""
        self.renewable = renewable
        self._issue = issue
        self._lock = threading.Lock()
        self._current = ""
        self._renew_at = 0.0

    @classmethod
    def fixed(cls, secret: str) -> "Credentials":
        return cls(lambda: (secret, math.inf), renewable=False)

    def get(self) -> str:
        with self._lock:
            now = time.time()
            if now >= self._renew_at:
                self._current, lasts_secs = self._issue()
                self._renew_at = now + 0.9 * lasts_secs
            return self._current

    def drop(self, refused: str) -> None:
        with self._lock:
            # Another thread may have renewed it already.
            if self._current == refused:
                self._renew_at = 0.0
