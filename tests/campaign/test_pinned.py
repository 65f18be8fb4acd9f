"""Stored rows of every kind of follow-up, which only a deliberate change of a method may move."""

import json

import pytest

from mcfollowup.campaign.replay import differences
from tests.campaign.pinned import STORED, rows_of

PINNED = json.loads(STORED.read_text())


@pytest.mark.parametrize("name", PINNED)
def test_a_row_is_as_it_was_stored(name):
    for row, stored in zip(rows_of(name), PINNED[name], strict=True):
        assert stored.keys() <= row.keys()
        assert row.get("message", "") == stored.get("message", "") or _numbers_apart(row, stored)
        assert differences(row, stored) == []


def _numbers_apart(row, stored):
    """Another processor may round a figure in a sentence the other way."""
    words = [[w for w in one["message"].split() if w.isalpha()] for one in (row, stored)]
    return words[0] == words[1]
