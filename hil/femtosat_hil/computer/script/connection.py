"""What the bench told this process as it started it, and the link back."""

import functools
import json
import os
from typing import Any

from femtosat_hil.computer.link.client import Client
from femtosat_hil.computer.link.protocol import Op

SETUP_VARIABLE = "FEMTOSAT_SCRIPT_SETUP"

Port = dict[str, Any]
"""One of `board.ports`, as JSON."""


@functools.cache
def setup() -> dict[str, Any]:
    return dict(json.loads(os.environ.pop(SETUP_VARIABLE)))


@functools.cache
def client() -> Client:
    for descriptor in setup()["link"]:
        os.set_inheritable(descriptor, False)
    return Client(*setup()["link"])


def ports(*kinds: str) -> list[Port]:
    return [one["port"] for one in setup()["connections"] if one["port"]["type"] in kinds]


def call(op: Op, port: Port, *numbers: int, data: bytes = b"") -> bytes:
    return client().call(op, _number(port["name"]), *numbers, data=data)


def now_ns() -> int:
    """As of the last reply. Time stands still in between."""
    return client().time_ns


@functools.cache
def _number(name: str) -> int:
    return client().call(Op.FIND, data=name.encode())[0]
