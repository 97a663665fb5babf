"""The policies that a client may ask for. A name from the wire is looked up, never imported."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic_core import to_json

from bridge import effort, limits
from bridge.errors import BridgeError
from ceas.parameters import suggest
from ceas.policies import BUILT_IN, policy_class
from ceas.policies.controller import Controller
from ceas.policy import Policy

DEFAULT_POLICY = "ceas"
_NO_UTILITY = (
    "a utility function cannot be named over the wire. Make it the default of a subclass, "
    "and name that with `netsim serve --policy`"
)


class Catalogue:
    """The built-in policies, and the `module:Class` ones that the server's operator named."""

    def __init__(self, plugins: Iterable[str] = ()) -> None:
        self._plugins = {name: policy_class(name) for name in plugins}
        self.names = list(dict.fromkeys([*BUILT_IN, *self._plugins]))

    @staticmethod
    def name_in(choice: Mapping[str, Any] | None) -> Any:
        """Return the name that a request's `policy` field gives."""
        return (choice or {}).get("name", DEFAULT_POLICY)

    def make(self, choice: Mapping[str, Any] | None) -> Policy:
        """Build the policy that a request's `policy` field describes."""
        limits.check("bytes of policy parameters", len(to_json(choice)), limits.POLICY_BYTES)
        name = self.name_in(choice)
        parameters = {key: value for key, value in (choice or {}).items() if key != "name"}
        if not isinstance(name, str) or name not in self.names:
            raise BridgeError("bad-policy", f"policy: unknown name {name!r}; {self._hint(name)}")
        kind = self._plugins.get(name) or policy_class(name)
        if issubclass(kind, Controller) and ":" in str(parameters.get("utility", "")):
            raise BridgeError("bad-policy", f"policy {name}: {_NO_UTILITY}")
        try:
            policy = kind(**parameters)
        except (Exception, SystemExit) as error:
            raise BridgeError("bad-policy", f"policy {name}: {error}") from None
        effort.check_parameters(policy)
        return policy

    def _hint(self, name: Any) -> str:
        if ":" in str(name):
            return "the server's operator must name it first, with `netsim serve --policy`"
        return suggest(str(name), self.names)
