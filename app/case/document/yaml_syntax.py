"""Text to YAML nodes, within the limits, with YAML's complaints put in plain words."""

import re
from typing import Any

import yaml

from stokesmix.common import InputError
from stokesmix.inputs import limits
from stokesmix.inputs.refusals import Place, brief, describe
from stokesmix.inputs.text import UNDECODED, tidy

_HARMLESS_TAGS = {None, *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float"))}
_NULLS = {"", "~", "null", "Null", "NULL"}

# A phrase of PyYAML's complaint, and what usually lies behind it.
_FIXES = {
    "mapping values are not allowed": "Put each key on its own line, indented like its "
    "neighbours, with a colon and a space after it, here and on the line above.",
    "could not find expected ':'": "Write 'key: value', or start a comment with '#'.",
    "flow sequence": "Close the list with ']' and put commas between its values.",
    "flow mapping": "Close the mapping with '}' and put commas between its entries.",
    "escape": "In double quotes a backslash starts an escape. Put a Windows path in single quotes, "
    "or write it with /.",
    "quoted scalar": "Close the quotation mark.",
    "alias": "A value that starts with '*' must name an earlier '&anchor'.",
}


class _Composer(yaml.BaseLoader):
    """Leaves every scalar as it was typed, and stops early on input that is too large."""

    def __init__(self, text: str, origin: Place) -> None:
        super().__init__(text)
        self.origin = origin
        self.depth = 0
        self.count = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.peek_event()
        place = place_at(self.origin, event.start_mark.line)
        if getattr(event, "tag", None) not in _HARMLESS_TAGS:
            raise place.error((), f"the tag {describe(event.tag)} is not supported. Remove it.")
        self.count += 1
        self.depth += 1
        check_size(self.depth, self.count, place)
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


def compose(text: str, origin: Place) -> yaml.Node | None:
    """The one document in `text`, or None if it is empty."""
    text = _without_tabs(tidy(text), origin)
    nodes = []
    try:
        composer = _Composer(text, origin)
        while composer.check_node():
            node = composer.get_node()
            if node is not None and not is_null(node):
                nodes.append(node)
    except yaml.reader.ReaderError as error:
        place = place_at(origin, text.count("\n", 0, error.position))
        problem = "holds a control character, so it is not plain text. Save it as UTF-8 text."
        raise place.error((), problem) from None
    except yaml.MarkedYAMLError as error:
        raise _explain(error, text, origin) from None
    except InputError:
        raise
    except (ValueError, OverflowError):
        # The scanner passes these on from escapes such as "\UFFFFFFFF" and from directives.
        problem = "not valid YAML: an escape or a directive is out of range. Remove it."
        raise place_at(origin, composer.line).error((), problem) from None
    if len(nodes) > 1:
        problem = "a second YAML document starts here. Remove the '---', or use one file per case."
        raise place_at(origin, nodes[1].start_mark.line).error((), problem)
    return nodes[0] if nodes else None


def place_at(origin: Place, line_index: int) -> Place:
    return origin if origin.line is None else Place(origin.source, line_index + 1)


def is_null(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and node.style is None and node.value in _NULLS


def check_size(depth: int, count: int, place: Place) -> None:
    if depth > limits.MAX_NESTING:
        problem = f"nested deeper than the limit of {limits.MAX_NESTING} levels."
        raise place.error((), f"{problem} Check the brackets and aliases.")
    if count > limits.MAX_VALUES:
        problem = f"more than the limit of {limits.MAX_VALUES:,} values, with aliases expanded."
        raise place.error((), f"{problem} Shorten the lists.")


def _without_tabs(text: str, origin: Place) -> str:
    """A tab's width matters only in the indentation; anywhere else it is a space."""
    for index, line in enumerate(text.split("\n")):
        content = line.lstrip(" \t")
        if content and content[0] != "#" and "\t" in line[: -len(content)]:
            problem = "indented with a tab, whose width is unclear. Indent with spaces."
            raise place_at(origin, index).error((), problem)
    return text.replace("\t", " ")


def _explain(error: yaml.MarkedYAMLError, text: str, origin: Place) -> InputError:
    complaint = ", ".join(part for part in (error.context, error.problem) if part)
    # An unclosed bracket or quote is noticed later than it starts, unlike a bad indentation.
    unclosed = re.search("flow (sequence|mapping)|quoted|simple key", error.context or "")
    mark = error.context_mark if unclosed else error.problem_mark
    index = mark.line if mark else 0
    line = text.split("\n")[index].strip()
    fix = next(
        (fix for phrase, fix in _FIXES.items() if phrase in complaint),
        "Check the indentation and the brackets, or put the value in quotes.",
    )
    if re.search(r"\?.*:", line.partition(" #")[0]):
        fix = "A formula has no '? :'. Write a choice as where(y < 0.5, 1, -1)."
    if line.startswith("```"):
        fix = "Remove the Markdown fence lines round the case."
    if UNDECODED in line.partition("#")[0]:
        fix = "Save the file as UTF-8."
    problem = f"{describe(line)} is not valid YAML ({brief(complaint, 120)}). {fix}"
    return place_at(origin, index).error((), problem)
