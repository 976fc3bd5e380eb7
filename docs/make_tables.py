"""Write settings.md from the models. Run: python docs/make_tables.py"""

import json
import tempfile
from pathlib import Path

from earplab.cli.listing import parameter_rows
from earplab.files.storage import read_json, shipped_folder
from earplab.files.validation import choices
from earplab.study.folder import Study
from earplab.study.settings import Settings
from earplab.talk.fields import field_help, field_schemas

MADE = "<!-- Made by docs/make_tables.py from the models. Change those, not this. -->\n"


def table(rows):
    def cell(text):
        return text.replace("|", "\\|").replace("*", "\\*")

    lines = ["| Key | Default | Meaning |", "|---|---|---|"]
    for key, default, meaning in rows:
        shown = (
            "a text"
            if len(default) > 100 or (len(default) > 45 and default[0] == '"')
            else f"`{default}`"
        )
        lines.append(f"| `{key}` | {shown} | {cell(meaning)} |")
    return "\n".join(lines) + "\n"


def parameters_page():
    with tempfile.TemporaryDirectory() as empty:
        groups = Study(Path(empty)).catalogue().groups()
    parts = [
        "## Parameters\n",
        "Set them in the window, with `--set key=value`, in a [protocol](paradigms.md#protocols), "
        "or as the study's\ndefaults in [settings.json](#settingsjson). **(ours)** marks a "
        "value that the "
        "source paper does not give."
        "\n[Paradigms](paradigms.md#paradigms) has the stimuli, markers and full sources.\n",
    ]
    for paradigm in (paradigm for group in groups.values() for paradigm in group):
        parts.append(
            f"### {paradigm.name}\n\n**{paradigm.title}** ({paradigm.source}). {paradigm.summary}\n"
        )
        parts.append(table(parameter_rows(paradigm)))
    return "\n".join(parts)


def settings_page():
    def rows(model, defaults, keys):
        for key in keys:
            options = ", ".join(map(str, choices(model.model_fields[key].annotation)))
            meaning = ". ".join(filter(None, [options, field_help(field_schemas(model)[key])]))
            yield key, json.dumps(defaults[key]), meaning

    shipped = read_json(shipped_folder() / "settings.json")
    models = {key: field.annotation for key, field in Settings.model_fields.items()}
    sections = {key: model for key, model in models.items() if hasattr(model, "model_fields")}
    parts = [
        f"# Settings and parameters\n{MADE}",
        "## settings.json\n",
        "The study's file starts as a copy of the shipped one, and a key that you remove falls "
        "back "
        "to its\ndefault. The window's Settings page edits the same file.\n",
        table(rows(Settings, shipped, [key for key in models if key not in sections])),
    ]
    for key, model in sections.items():
        parts += [f"### {key}\n", table(rows(model, shipped[key], model.model_fields))]
    return "\n".join(parts)


PAGES = {"settings.md": lambda: f"{settings_page()}\n{parameters_page()}"}

if __name__ == "__main__":
    for name, page in PAGES.items():
        Path(__file__).with_name(name).write_text(page(), encoding="utf-8", newline="\n")
