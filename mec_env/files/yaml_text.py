"""YAML with scalars left as text, so that ``010``, ``1e-26`` and ``no`` mean what their field says."""

from typing import Any

import yaml

from mec_env import limits
from mec_env.errors import InputError
from mec_env.files.json_text import unique_keys

_MOST_VALUES = 200_000  # after aliases are expanded


def parse_yaml(text: str) -> Any:
    try:
        depth = 0
        for event in yaml.parse(text, yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            limits.check_count("levels of nesting", depth, limits.NESTING)
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{line}not valid YAML: {error.problem}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}") from None
    return None if root is None else _plain(root, 0, [0])


def _plain(node: yaml.Node, depth: int, seen: list[int]) -> Any:
    seen[0] += 1
    limits.check_count("values", seen[0], _MOST_VALUES)
    limits.check_count("levels of nesting", depth, limits.NESTING)
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, depth + 1, seen) for item in node.value]
    if not isinstance(node, yaml.MappingNode):
        return None if node.tag.endswith(":null") else node.value
    if not all(isinstance(key, yaml.ScalarNode) for key, _ in node.value):
        raise InputError(f"line {node.start_mark.line + 1}: a key must be a name")
    mapping = unique_keys([(key.value, _plain(value, depth + 1, seen)) for key, value in node.value])
    merged = mapping.pop("<<", [])
    for other in merged if isinstance(merged, list) else [merged]:  # the mapping's own keys win, then the earliest
        if not isinstance(other, dict):
            raise InputError(f"line {node.start_mark.line + 1}: << takes a mapping, or a list of them")
        mapping = {**other, **mapping}
    return mapping
