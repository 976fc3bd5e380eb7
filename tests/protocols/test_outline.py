import pytest

from earplab import BadInput
from earplab.files.storage import shipped_folder
from earplab.protocols.outline import outline_of, step_text
from earplab.protocols.steps import parse_protocol

RICH = """\
# Ours.
title: Both ears   # as in the grant
steps:
  # first of all
  - threshold
  - message: |
      - Sit still.

      Thanks
  - order: shuffled
    steps: [aep, vep]
# what must be there
streams: [EEG]
"""


@pytest.mark.parametrize("path", sorted((shipped_folder() / "protocols").glob("*.yaml")), ids=str)
def test_an_unchanged_protocol_is_written_back_letter_for_letter(path):
    assert outline_of(path.read_text("utf-8"), "").text() == path.read_text("utf-8")


def test_an_edit_keeps_comments_groups_and_keys_that_the_editor_does_not_know(tmp_path):
    outline = outline_of(RICH, "")
    assert outline.text() == RICH and len(outline.steps) == 3
    outline.steps = [*outline.steps[::-1], step_text({"break": 5})]
    outline.title = 'No: "#1"'
    text = outline.text()
    assert set(RICH.splitlines()) - set(text.splitlines()) == {RICH.splitlines()[1]}
    read = parse_protocol(text, tmp_path, "1")
    assert (read.title, read.streams, read.faults) == ('No: "#1"', ("EEG",), []) and "grant" in text
    assert read.steps[2].text == "- Sit still.\n\nThanks" and read.steps[4].seconds == 5


def test_steps_in_brackets_open_unless_something_would_be_lost(tmp_path):
    outline = outline_of("steps: [aep, {break: 3}]", "")
    outline.title = "New"
    assert len(parse_protocol(outline.text(), tmp_path, "1").steps) == 2
    with pytest.raises(BadInput, match="text editor"):
        outline_of("steps: [aep, # why\n  vep]", "")
