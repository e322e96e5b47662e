"""How large an operation may be. All of this is checked before validation, which is not cheap."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from graphql import (
    DocumentNode,
    FieldNode,
    FragmentDefinitionNode,
    FragmentSpreadNode,
    InlineFragmentNode,
    ListValueNode,
    ObjectValueNode,
    OperationDefinitionNode,
    OperationType,
    SelectionNode,
    SelectionSetNode,
    ValueNode,
    VariableNode,
)

from gateway.domain.errors import ErrorCode, GatewayError

QUERY_CHARACTERS = 50_000
QUERY_TOKENS = 5_000
DEPTH = 20
SELECTIONS = 3_000
ALIASES = 100
# Validation compares each pair of selections that land on the same place in the response.
OVERLAPPING_PAIRS = 5_000
MUTATIONS = 10
LIST_ITEMS = 250
VARIABLE_VALUES = 20_000
NODE_IDS = 100
PROVIDER_CALLS = 500
RESPONSE_VALUES = 500_000
RESPONSE_BYTES = 16 * 1024 * 1024

_FRAGMENT_NESTING = 50


def past_limit(subject: str, most: int, unit: str) -> GatewayError:
    return GatewayError(
        ErrorCode.LIMIT_EXCEEDED, f"{subject} is past the limit of {most:,} {unit}."
    )


def check_variables(variables: dict[str, Any]) -> None:
    pending: list[Any] = [variables]
    seen = 0
    while pending:
        value = pending.pop()
        if isinstance(value, list) and len(value) > LIST_ITEMS:
            raise past_limit("A list", LIST_ITEMS, "items")
        if isinstance(value, list | dict):
            seen += len(value)
            if seen > VARIABLE_VALUES:
                raise past_limit("`variables`", VARIABLE_VALUES, "values")
            pending.extend(value.values() if isinstance(value, dict) else value)


class Survey:
    """Walks a document with its fragments written out, and stops at the first limit."""

    def __init__(self, document: DocumentNode) -> None:
        self.root_fields: dict[int, set[str]] = {}
        """By the `id` of each operation's node."""
        self.conditions: set[str] = set()
        """The variables that directives read."""
        self._fragments = {
            it.name.value: it
            for it in document.definitions
            if isinstance(it, FragmentDefinitionNode)
        }
        self._reached: set[int] = set()
        self._places: Counter[tuple[Any, ...]] = Counter()
        self._selections = self._aliases = self._pairs = 0
        for definition in document.definitions:
            if isinstance(definition, OperationDefinitionNode):
                self._operation(definition)
        for definition in document.definitions:  # validation reads unused fragments too
            if (
                isinstance(definition, FragmentDefinitionNode)
                and id(definition) not in self._reached
            ):
                self._walk(definition.selection_set, (id(definition),), (definition.name.value,))

    def _operation(self, operation: OperationDefinitionNode) -> None:
        _check_lists(it.default_value for it in operation.variable_definitions or ())
        self._walk(operation.selection_set, (id(operation),), ())
        keys = {it[1] for it in self._places if len(it) == 2 and it[0] == id(operation)}
        if (
            operation.operation is OperationType.MUTATION
            and len(keys - {"...", "__typename"}) > MUTATIONS
        ):
            raise past_limit("The request", MUTATIONS, "mutations")

    def _walk(
        self, selections: SelectionSetNode, place: tuple[Any, ...], within: tuple[str, ...]
    ) -> None:
        if len(place) > DEPTH:
            raise past_limit("The query's depth", DEPTH, "levels")
        if len(within) > _FRAGMENT_NESTING:
            raise past_limit("The query", _FRAGMENT_NESTING, "nested fragments")
        for node in selections.selections:
            if isinstance(node, FieldNode):
                here = (*place, (node.alias or node.name).value)
                self._count(node, here)
                self._field(node, place)
                if node.selection_set:
                    self._walk(node.selection_set, here, within)
                continue
            self._count(node, (*place, "..."))
            if isinstance(node, InlineFragmentNode):
                self._walk(node.selection_set, place, (*within, "..."))
            elif isinstance(node, FragmentSpreadNode) and node.name.value not in within:
                self._spread(node.name.value, place, within)

    def _spread(self, name: str, place: tuple[Any, ...], within: tuple[str, ...]) -> None:
        """Unknown and circular fragments are left for validation to name."""
        if fragment := self._fragments.get(name):
            self._reached.add(id(fragment))
            self._walk(fragment.selection_set, place, (*within, name))

    def _field(self, node: FieldNode, place: tuple[Any, ...]) -> None:
        if len(place) == 1:
            self.root_fields.setdefault(place[0], set()).add(node.name.value)
        self._aliases += node.alias is not None
        if self._aliases > ALIASES:
            raise past_limit("The query", ALIASES, "aliases")
        self._selections += _check_lists(argument.value for argument in node.arguments or ()) // 10

    def _count(self, node: SelectionNode, place: tuple[Any, ...]) -> None:
        self._selections += 1 + len(node.directives or ())
        if self._selections > SELECTIONS:
            raise past_limit("With its fragments written out, the query", SELECTIONS, "selections")
        self._pairs += self._places[place]
        self._places[place] += 1
        if self._pairs > OVERLAPPING_PAIRS:
            raise past_limit("The query", OVERLAPPING_PAIRS, "pairs of repeated selections")
        for directive in node.directives or ():
            for argument in directive.arguments or ():
                if isinstance(argument.value, VariableNode):
                    self.conditions.add(argument.value.name.value)


def _check_lists(values: Iterable[ValueNode | None]) -> int:
    """Gives the number of values, nested ones too."""
    pending, seen = list(values), 0
    while pending:
        value = pending.pop()
        seen += 1
        if isinstance(value, ListValueNode):
            if len(value.values) > LIST_ITEMS:
                raise past_limit("A list", LIST_ITEMS, "items")
            pending.extend(value.values)
        elif isinstance(value, ObjectValueNode):
            pending.extend(field.value for field in value.fields)
    return seen
