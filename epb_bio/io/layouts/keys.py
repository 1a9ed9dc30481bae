"""Tables that tie each stored key to an attribute.

The keys are a file format, and never change. An attribute may be renamed by editing the right-hand
side of its table alone.
"""

from collections.abc import Mapping
from typing import TypeAlias

from epb_bio.core.checks import Keywords
from epb_bio.data.types import State

# {stored key: attribute}
Keys: TypeAlias = Mapping[str, str]


def by_key(keys: Keys, record: object) -> Keywords:
    """The record's attributes, under their stored keys."""
    return {key: getattr(record, attribute) for key, attribute in keys.items()}


def by_attribute(keys: Keys, state: State) -> Keywords:
    """The values that were stored, under their attributes' names. Absent keys are left out."""
    return {attribute: state[key] for key, attribute in keys.items() if key in state}
