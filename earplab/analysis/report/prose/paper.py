"""The paragraphs that a page offers for a paper, and their files."""

from dataclasses import dataclass
from pathlib import Path

from earplab.analysis.report.prose.references import references_in
from earplab.files.private_paths import without_folders
from earplab.files.storage import write_atomically


@dataclass(frozen=True)
class Paper:
    methods: list[str]
    results: list[str]

    @property
    def references(self) -> list[str]:
        return references_in([*self.methods, *self.results])

    def save(self, out: Path, prefix: str = "") -> None:
        references = ["References", *self.references] if self.references else []
        for name, paragraphs in (
            ("methods", [*self.methods, *references]),
            ("results", self.results),
        ):
            text = without_folders("\n\n".join(paragraphs)) + "\n"
            write_atomically(out / f"{prefix}{name}.txt", text.encode(errors="replace"))
