"""The tests need a real installation, which `npm run test:full` starts and names in the environment."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import pytest
from support import Connect, LossyProxy

from viewfold import Log, NewTenant, Viewfold, ViewfoldAdmin


@pytest.fixture
def admin() -> Iterator[ViewfoldAdmin]:
    with ViewfoldAdmin() as admin:
        yield admin


@pytest.fixture
def tenant(admin: ViewfoldAdmin) -> NewTenant:
    return admin.tenants.create("python")


@pytest.fixture
def connect(tenant: NewTenant) -> Iterator[Connect]:
    """Makes clients of the test's own tenant."""
    with ExitStack() as clients:

        def connect(**options: Any) -> Viewfold:
            key = {} if "token" in options else {"api_key": tenant.api_key}
            return clients.enter_context(Viewfold(**(key | options)))

        yield connect


@pytest.fixture
def log(connect: Connect) -> Log:
    return connect().log("orders").create()


@pytest.fixture
def proxy() -> Iterator[LossyProxy]:
    proxy = LossyProxy(os.environ["VIEWFOLD_URL"])
    yield proxy
    proxy.close()
