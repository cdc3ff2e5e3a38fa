import math
import os
from collections.abc import Callable
from typing import Any, Self, Unpack

from ._credentials import Credentials, check_secret
from ._errors import ViewfoldError, invalid, is_passing
from ._known_logs import KnownLogs
from ._log import Log
from ._options import ConnectionOptions, KeySettings, ListOptions, segment
from ._records import Key, LogInfo, NewKey, TenantUsage, Token, load
from ._transport import Call, Transport


class Viewfold:
    """A tenant's client. Make one and share it, also between threads: it remembers what queries wait for.

    `url` and `api_key` default to `VIEWFOLD_URL` and `VIEWFOLD_API_KEY`. In place of a key it takes a
    `token`, or a function that is asked for one whenever the last has expired.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        token: str | Callable[[], str] | None = None,
        **connection: Unpack[ConnectionOptions],
    ) -> None:
        if api_key is not None and token is not None:
            raise invalid("Give either api_key or token.")
        self._api_key: str | None = None
        if token is None:
            api_key = os.environ.get("VIEWFOLD_API_KEY") if api_key is None else api_key
            if api_key is None:
                raise invalid("Give the argument api_key or token, or set VIEWFOLD_API_KEY.")
            self._api_key = check_secret("The API key", api_key)
            credentials = Credentials(self._renew)
        elif callable(token):
            credentials = Credentials(lambda: (check_secret("The token", token()), math.inf))
        else:
            credentials = Credentials.fixed(check_secret("The token", token))
        self._transport = Transport(url, credentials, **connection)
        self._known = KnownLogs(self._transport)
        self.keys = Keys(self._transport)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.close()

    def log(self, name: str) -> Log:
        """A log by its name or id. This sends nothing."""
        return Log(self._transport, self._known, name)

    def logs(self, **options: Unpack[ListOptions]) -> list[LogInfo]:
        return self._transport.list_all(LogInfo, "/logs", "name", options)

    def usage(self) -> TenantUsage:
        """The tenant's quotas and use."""
        return load(TenantUsage, self._transport.json(Call("GET", "/usage", "read")))

    def create_token(self) -> Token:
        """A new token with the rights of this client's key, to hand to a browser, say."""
        return self._issue(single_try=False)

    def jwks(self) -> dict[str, Any]:
        """The public keys that tokens are signed with, as a JSON Web Key Set."""
        return dict(self._transport.json(Call("GET", "/.well-known/jwks.json", "read", anonymous=True)))

    def is_ready(self) -> bool:
        """Whether the gateway answers, and is ready for requests. It is asked once."""
        try:
            self._transport.json(Call("GET", "/readyz", "read", anonymous=True, single_try=True))
        except ViewfoldError as error:
            if is_passing(error):
                return False
            raise
        return True

    def _renew(self) -> tuple[str, float]:
        token = self._issue(single_try=True)
        return token.access_token, token.expires_in

    def _issue(self, *, single_try: bool) -> Token:
        if self._api_key is None:
            raise invalid("Only a client with an API key can create tokens.")
        json = {"api_key": self._api_key}
        call = Call("POST", "/auth/token", "read", json=json, anonymous=True, single_try=single_try)
        return load(Token, self._transport.json(call))


class Keys:
    """A tenant's API keys. Only an owner reaches them."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    def create(self, name: str, **settings: Unpack[KeySettings]) -> NewKey:
        return load(
            NewKey, self._transport.json(Call("POST", "/keys", "once", json={**settings, "name": name}))
        )

    def list(self, **options: Unpack[ListOptions]) -> list[Key]:
        return self._transport.list_all(Key, "/keys", "api_key_id", options)

    def revoke(self, api_key_id: str, *, descendants: bool = False) -> None:
        """The key and its tokens stop working within 2 s.

        With `descendants`, so do the keys that it made, those that they made, and so on, except this one.
        """
        path = "/keys/" + segment("A key's id", api_key_id)
        self._transport.remove(path, descendants="true" if descendants else None)
