"""A mypy plugin. By itself, mypy lets `record.get("misspelt")` pass on a TypedDict."""

from collections.abc import Callable

from mypy.nodes import StrExpr
from mypy.plugin import MethodContext, Plugin
from mypy.plugins.default import DefaultPlugin
from mypy.types import Type, TypedDictType


class _KnownKeys(Plugin):
    def get_method_hook(self, fullname: str) -> Callable[[MethodContext], Type] | None:
        if fullname != "typing.Mapping.get":
            return None
        usual = DefaultPlugin(self.options).get_method_hook(fullname)

        def checked(call: MethodContext) -> Type:
            key = call.args[0][0] if call.args and call.args[0] else None
            if (
                isinstance(call.type, TypedDictType)
                and isinstance(key, StrExpr)
                and key.value not in call.type.items
            ):
                call.api.fail(f'"{key.value}" is no key of this TypedDict', call.context)
            return usual(call) if usual else call.default_return_type

        return checked


def plugin(_version: str) -> type[Plugin]:
    return _KnownKeys
