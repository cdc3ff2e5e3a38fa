import builtins
import os
from typing import Self, Unpack

from ._credentials import Credentials, check_secret
from ._errors import invalid
from ._options import ConnectionOptions, KeySettings, ListOptions, QuotaSettings, segment
from ._records import Key, NewKey, NewTenant, Tenant, TenantUsage, WorkerInfo, load
from ._transport import Call, Transport

_TENANTS = "/admin/tenants"


class ViewfoldAdmin:
    """The operator's client. `url` and `admin_key` default to `VIEWFOLD_URL` and `VIEWFOLD_ADMIN_KEY`."""

    def __init__(
        self, url: str | None = None, admin_key: str | None = None, **connection: Unpack[ConnectionOptions]
    ) -> None:
        admin_key = os.environ.get("VIEWFOLD_ADMIN_KEY") if admin_key is None else admin_key
        if admin_key is None:
            raise invalid("Give the argument admin_key, or set VIEWFOLD_ADMIN_KEY.")
        credentials = Credentials.fixed(check_secret("The admin key", admin_key))
        self._transport = Transport(url, credentials, **connection)
        self.tenants = Tenants(self._transport)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.close()

    def workers(self) -> list[WorkerInfo]:
        """All workers, by node id."""
        found = self._transport.json(Call("GET", "/admin/workers", "read"))["workers"]
        return [load(WorkerInfo, worker) for worker in found]

    def rotate_signing_key(self) -> None:
        """Makes every gateway sign tokens with a new key. Old tokens stay valid."""
        self._transport.json(Call("POST", "/admin/signing-keys/rotate", "idempotent"))


class Tenants:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    def create(self, name: str, *, quotas: QuotaSettings | None = None) -> NewTenant:
        json = {"name": name, "quotas": quotas or {}}
        return load(NewTenant, self._transport.json(Call("POST", _TENANTS, "once", json=json)))

    def list(self, **options: Unpack[ListOptions]) -> list[Tenant]:
        return self._transport.list_all(Tenant, _TENANTS, "tenant_id", options)

    def get(self, tenant_id: str) -> TenantUsage:
        return load(TenantUsage, self._transport.json(Call("GET", _path_of(tenant_id), "read")))

    def update(
        self, tenant_id: str, *, name: str | None = None, quotas: QuotaSettings | None = None
    ) -> Tenant:
        """Changes the name, or the quotas that are named. `None` lifts one."""
        json = {field: value for field, value in (("name", name), ("quotas", quotas)) if value is not None}
        return load(Tenant, self._transport.json(Call("PATCH", _path_of(tenant_id), "idempotent", json=json)))

    def delete(self, tenant_id: str) -> None:
        """Stops its keys at once, and removes its data in the background."""
        self._transport.remove(_path_of(tenant_id))

    def list_keys(self, tenant_id: str, **options: Unpack[ListOptions]) -> builtins.list[Key]:
        return self._transport.list_all(Key, f"{_path_of(tenant_id)}/keys", "api_key_id", options)

    def revoke_key(self, tenant_id: str, api_key_id: str, *, descendants: bool = False) -> None:
        """With `descendants`, also the keys that it made, those that they made, and so on."""
        path = f"{_path_of(tenant_id)}/keys/" + segment("A key's id", api_key_id)
        self._transport.remove(path, descendants="true" if descendants else None)

    def create_key(self, tenant_id: str, name: str, **settings: Unpack[KeySettings]) -> NewKey:
        """Gives a tenant a new key, should it have lost its own."""
        call = Call("POST", f"{_path_of(tenant_id)}/keys", "once", json={**settings, "name": name})
        return load(NewKey, self._transport.json(call))


def _path_of(tenant_id: str) -> str:
    return f"{_TENANTS}/" + segment("A tenant's id", tenant_id)
