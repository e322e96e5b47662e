from pathlib import Path

import pytest
from graphql import (
    build_schema,
    find_breaking_changes,
    is_introspection_type,
    is_specified_scalar_type,
)

from gateway.graph.schema import core_schema, sdl

RELEASED = Path(__file__).with_name("released.graphql")
DESIGN = Path("../shared/design/schema.graphql")


def test_nothing_that_was_released_is_broken():
    assert find_breaking_changes(build_schema(RELEASED.read_text()), build_schema(sdl())) == []


def test_every_type_field_argument_and_value_is_described():
    bare = []
    for kind in core_schema.type_map.values():
        if is_introspection_type(kind) or is_specified_scalar_type(kind):
            continue
        parts = {kind.name: kind}
        for name, member in getattr(kind, "fields", getattr(kind, "values", {})).items():
            parts[f"{kind.name}.{name}"] = member
            parts |= {
                f"{kind.name}.{name}({it})": arg for it, arg in getattr(member, "args", {}).items()
            }
        bare += [name for name, part in parts.items() if not part.description]

    assert bare == []


@pytest.mark.skipif(not DESIGN.exists(), reason="the design folder is not beside this checkout")
def test_the_whole_designed_graph_is_served():
    design = build_schema(DESIGN.read_text(), assume_valid=True)

    assert find_breaking_changes(design, build_schema(sdl())) == []
