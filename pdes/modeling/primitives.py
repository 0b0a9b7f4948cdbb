"""Primitives that check and store what a handler passes to the LP's methods.

They exist only in compiled code, which knows the types of the arguments. Handlers that run as
Python get other versions of those methods, from `interpreted.members`.
"""

from typing import Any, NoReturn

from pdes.native.primitives import primitive


def outside_a_run() -> NoReturn:
    raise RuntimeError("this works only inside a handler or start(), during pdes.run")


@primitive
def slot_of(handler: Any) -> int:
    outside_a_run()


@primitive
def store_payload(address: int, handler: Any, payload: tuple[Any, ...]) -> None:
    outside_a_run()


@primitive
def describe_text(parts: tuple[Any, ...]) -> int:
    outside_a_run()


@primitive
def describe_row(row: Any) -> int:
    outside_a_run()


@primitive
def count_values(parts: tuple[Any, ...]) -> int:
    outside_a_run()


@primitive
def store_values(address: int, parts: tuple[Any, ...]) -> None:
    outside_a_run()
