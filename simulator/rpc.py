"""How a part of the instrument declares the calls it serves, and how it refuses one."""

from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from simulator.geocom import Code, Values, split_fields

FieldParser = Callable[[str], Any]
Handler = Callable[..., Values | None]
_HandlerT = TypeVar("_HandlerT", bound=Handler)


class Refusal(Exception):
    """Ends a call with a non-zero code. Warnings and "angles only" replies carry values too."""

    def __init__(self, code: int, values: Values = ()) -> None:
        super().__init__(code)
        self.code = code
        self.values = values


@dataclass(frozen=True)
class Signature:
    parsers: tuple[FieldParser, ...]
    optional: int

    def parse(self, arguments: str) -> list[Any]:
        fields = split_fields(arguments)
        if not len(self.parsers) - self.optional <= len(fields) <= len(self.parsers):
            raise Refusal(Code.BAD_ARGUMENTS)
        try:
            return [parser(field) for parser, field in zip(self.parsers, fields, strict=False)]
        except ValueError:
            raise Refusal(Code.BAD_ARGUMENTS) from None


def rpc(number: int, *parsers: FieldParser, optional: int = 0) -> Callable[[_HandlerT], _HandlerT]:
    """Mark a method as the handler of a call, with one parser for each argument. Marks can be stacked."""

    def mark(handler: _HandlerT) -> _HandlerT:
        vars(handler).setdefault("signatures", {})[number] = Signature(parsers, optional)
        return handler

    return mark


def served_by(part: object) -> Iterator[tuple[int, Signature, Handler]]:
    for name, member in vars(type(part)).items():
        for number, signature in getattr(member, "signatures", {}).items():
            yield number, signature, getattr(part, name)


def require(condition: bool, otherwise: int = Code.BAD_PARAMETER) -> None:
    if not condition:
        raise Refusal(otherwise)


def one_of(value: int, allowed: Container[int]) -> int:
    require(value in allowed)
    return value


def as_flag(value: int) -> bool:
    return bool(one_of(value, (0, 1)))
