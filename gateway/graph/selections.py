"""Looks one level ahead in a query."""

from collections.abc import Iterator
from typing import Any

import strawberry
from graphql import (
    FieldNode,
    FragmentSpreadNode,
    GraphQLResolveInfo,
    InlineFragmentNode,
    SelectionNode,
    SelectionSetNode,
    value_from_ast_untyped,
)


def selected_names(info: strawberry.Info[Any, Any]) -> set[str]:
    """The fields asked of this field's value, for any of its types."""
    raw = info._raw_info  # noqa: SLF001 (`selected_fields` converts the whole subtree)
    return {name for node in raw.field_nodes for name in _names(node.selection_set, raw)}


def stands_alone(info: strawberry.Info[Any, Any]) -> bool:
    """Whether this root field is all that the operation asks for."""
    first, *others = info.operation.selection_set.selections
    return isinstance(first, FieldNode) and not others


def _names(selection_set: SelectionSetNode | None, info: GraphQLResolveInfo[Any]) -> Iterator[str]:
    for node in selection_set.selections if selection_set else ():
        if node.directives and _is_left_out(node, info.variable_values):
            continue
        if isinstance(node, FieldNode):
            yield node.name.value
        elif isinstance(node, InlineFragmentNode):
            yield from _names(node.selection_set, info)
        elif isinstance(node, FragmentSpreadNode):
            yield from _names(info.fragments[node.name.value].selection_set, info)


def _is_left_out(node: SelectionNode, variables: Any) -> bool:
    return any(
        value_from_ast_untyped(argument.value, variables) is (directive.name.value == "skip")
        for directive in node.directives or ()
        if directive.name.value in {"skip", "include"}
        for argument in directive.arguments or ()
    )
