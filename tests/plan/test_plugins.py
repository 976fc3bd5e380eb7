import ast
import sys
import textwrap

import pytest

import earplab
from earplab import BadInput
from earplab.files.storage import shipped_folder
from earplab.plan.paradigm import load_file
from earplab.study.folder import Study
from tests.virtual_rig.lab import write_plugin

SHIPPED = sorted((shipped_folder() / "paradigms").glob("*.py"))


def plugin(study, body, name="mine"):
    head = f'@paradigm("Mine")\ndef {name}(p: Parameters, ctx: Context):\n    block = Block()\n'
    return write_plugin(study, name, head + textwrap.indent(textwrap.dedent(body), "    "))


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_built_ins_import_only_the_public_api(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("earplab"):
            assert node.module == "earplab"
            assert {alias.name for alias in node.names} <= set(earplab.__all__)
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")


def test_shipped_markers_json_agrees_with_the_paradigms(study):
    catalogue = Study(study).catalogue()
    assert not catalogue.broken
    listed = {
        name: (brackets.start, brackets.end)
        for name, brackets in Study(study).markers().paradigms.items()
    }
    assert listed == {p.name: (p.start_marker, p.end_marker) for p in catalogue.paradigms.values()}


def test_a_study_plugin_is_found_and_replaces_a_shipped_one(study, rendered):
    plugin(study, "block.mark('mine'); block.wait(s=1); yield block", name="resting")
    assert rendered("resting").markers == ["resting_start", "mine", "resting_end"]
    assert [path.name for path in (study / "paradigms").iterdir()] == ["resting.py"]


def test_a_broken_plugin_stops_nothing_else_and_does_not_fall_back(study, rendered):
    write_plugin(study, "vep", "\ndef broken(:\n")
    assert rendered("resting", audio=False).markers
    with pytest.raises(BadInput, match=r"vep\.py, line 3: SyntaxError"):
        rendered("vep")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("yield block\n1 / 0", r"mine\.py, line 6: ZeroDivisionError"),
        ("raise SystemExit\nyield block", "SystemExit"),
        ("yield 5", "yielded a int, not a Block"),
        ("return\nyield", "yields no block"),
        ("return block", "must yield its blocks"),
        ("while True: yield Block()", "must end even if no key"),
        ("block.wait(ms=-1); yield block", "outside the limits"),
        ("block.wait(s=float('nan')); yield block", "outside the limits"),
        ("block.mark(''); yield block", "not empty"),
        ("block.mark('mine_end'); yield block", "already one of this paradigm's markers"),
        ("block.mark('a', details={'onset': 1}); yield block", "cannot name a detail"),
        ("block.mark('a', details={'b': object()}); yield block", "cannot be recorded"),
        ("block.listen('spcae'); yield block", "Did you mean 'space'"),
        ("block.play(tone(500, ms=10), level=70); yield block", "needs its unit"),
        ("block.play(tone(500, ms=10, ramp_ms=6)); yield block", "do not fit"),
        ("block.play(tone(24000, ms=10)); yield block", "Nyquist"),
        ("block.play(tone(500, ms=10), to='lft'); yield block", "Did you mean 'left'"),
        ("block.show(Cross(), marker='a'); block.show(Blank(), ms=50); yield block", "no time"),
        ("block.show(Cross); yield block", "expected a picture"),
    ],
)
def test_a_plugins_mistake_is_named_before_anything_plays(study, rendered, body, message):
    plugin(study, body)
    with pytest.raises(BadInput, match=message):
        rendered("mine")


def test_two_files_cannot_declare_one_name(study):
    source = plugin(study, "yield block").read_text("utf-8")
    (study / "paradigms/other.py").write_text(source, "utf-8")
    assert "also declared in" in Study(study).catalogue().broken[study / "paradigms/other.py"]


def test_sounds_overlap_and_the_block_waits_for_the_last(study, rendered):
    plugin(
        study,
        """
        block.play(tone(500, ms=1000), marker="long", at_s=0)
        block.wait(ms=250)
        details = {"n": ctx.rng.integers(1)}
        block.play(tone(700, ms=100), marker="short", to="right", details=details)
        yield block
        """,
    )
    out = rendered("mine")
    assert [(row["trial_type"], float(row["onset"])) for row in out.events[1:]] == [
        ("long", 0),
        ("short", 0.25),
        ("mine_end", 1),
    ]
    only_right = (out.audio[:, 1] - out.audio[:, 0]).nonzero()[0]
    assert (only_right[0], only_right[-1]) == (12000, 16799)
    assert out.rows("short")[0]["n"] == "0"


def test_an_edited_helper_is_picked_up_and_its_errors_are_placed(study, rendered):
    path = plugin(study, "block.mark(word()); yield block")
    path.write_text(f"from ._words import word\n{path.read_text('utf-8')}", "utf-8")
    for text in ("one", "two"):
        (path.parent / "_words.py").write_text(f"def word():\n    return {text!r}", "utf-8")
        assert rendered("mine").markers[1] == text
    (path.parent / "_words.py").write_text("def word():\n    return 1 / 0", "utf-8")
    with pytest.raises(BadInput, match=r"_words\.py, line 2: ZeroDivisionError"):
        rendered("mine")


def test_a_plugin_loads_while_other_modules_are_imported(tmp_path, monkeypatch):
    class ImportsMeanwhile(str):
        """Adds a module just when the list of modules is gone through, as another thread may."""

        def startswith(self, _prefix):
            monkeypatch.setitem(sys.modules, "imported_meanwhile", sys)
            return False

    for name in ("one_module", "another_module"):
        monkeypatch.setitem(sys.modules, ImportsMeanwhile(name), sys)
    (file := tmp_path / "empty.py").write_text("", "utf-8")
    assert load_file(file) == [] and "imported_meanwhile" in sys.modules
