"""Writes a working plugin and its test into a study."""

import builtins
import keyword
from pathlib import Path

from earplab import _public
from earplab.errors import BadInput
from earplab.files.windows_limits import is_device_name
from earplab.plan.paradigm import check_name
from earplab.study.folder import Study

_PLUGIN = '''\
from earplab import Block, Context, Cross, Field, Parameters, Range, Script, paradigm, tone


class {model}(Parameters):
    trials: int = Field(20, ge=1, description="Number of tones")
    tone_hz: float = Field(1000, gt=0, description="Pitch")
    isi_ms: Range = Field((800, 1200), description="Silence after each tone")


@paradigm("{title}")
def {name}(p: {model}, ctx: Context) -> Script:
    """Tones, with a key press to each."""
    block = Block(Cross())
    block.listen("space")
    block.wait(s=1)
    for _ in range(p.trials):
        block.play(tone(p.tone_hz, ms=100, ramp_ms=10), marker="tone")
        block.wait(ms=ctx.rng.uniform(*p.isi_ms))
    outcome = yield block
    ctx.result(presses=len(outcome.presses))
'''

_TEST = """\
from pathlib import Path

from earplab import Press, dry_run

PLUGIN = Path(__file__).parent.parent / "paradigms" / "{name}.py"


def test_each_tone_starts_on_its_marker_and_presses_are_counted():
    run = dry_run(PLUGIN, {{"trials": 3}}, respond=lambda event: Press("space", 0.3))
    assert run.markers == ["{name}_start", *["tone", "response"] * 3, "{name}_end"]
    assert run.results == {{"presses": 3}}
    first = round(run.events[1]["onset"] * run.rate_hz)
    assert run.audio[first].all() and not run.audio[:first].any()
"""


def write_new_paradigm(study: Study, name: str) -> list[Path]:
    check_name(name)
    if keyword.iskeyword(name) or name in _public.__all__ or hasattr(builtins, name):
        raise BadInput(f"{name!r} already means something in Python or in earplab. Choose another.")
    if is_device_name(name):
        raise BadInput(f"Windows cannot store a file called {name}.py. Choose another name.")
    if name in study.catalogue().paradigms:
        raise BadInput(f"there is already a paradigm {name!r}")
    files = {
        study.folder / "paradigms" / f"{name}.py": _PLUGIN,
        study.folder / "tests" / f"test_{name}.py": _TEST,
    }
    for path in files:
        if path.exists():
            raise BadInput(f"{path} exists, and stays as it is")
    study.create()
    model, title = f"{name.title().replace('_', '')}Parameters", name.replace("_", " ").capitalize()
    for path, template in files.items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(template.format(name=name, model=model, title=title), encoding="utf-8")
    return list(files)
