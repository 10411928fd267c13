"""A case as YAML that stands alone and loads to the same case."""

import yaml

from app.case.formula import Formula
from app.case.settings import Case


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


_Dumper.add_representer(Formula, lambda dumper, formula: dumper.represent_str(formula.text))
_Dumper.add_representer(
    tuple,
    lambda dumper, items: dumper.represent_sequence(
        "tag:yaml.org,2002:seq", items, flow_style=True
    ),
)


def dump_case(case: Case) -> str:
    """Every default is filled in, the coefficients are inlined, and floats keep every digit."""
    sections = {name: dict(section) for name, section in case}
    return yaml.dump(sections, Dumper=_Dumper, sort_keys=False, width=100)
