"""The list of amplifiers. It installs BrainFlow when a board first needs it."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QComboBox

from earplab.amplifiers.boards import (
    BOARDS,
    OWN_PROGRAM,
    REPLAY,
    SYNTHETIC,
    has_brainflow,
    install_brainflow,
    offered_boards,
)
from earplab.gui.shared_state import SIMULATOR, SharedState
from earplab.gui.widgets.basic import ask, choose_files

_REAL = {OWN_PROGRAM: "With its own LSL program"} | {
    name: board.title for name, board in offered_boards().items()
}
_FOR_TRYING = {
    SIMULATOR: "Simulated amplifier",
    SYNTHETIC: BOARDS[SYNTHETIC].title,
    REPLAY: "Replay of a recording…",
}
_INSTALL = (
    "This board needs the driver BrainFlow, a download of about 35 MB. Parts of it are not free "
    "software, and its Bluetooth library may not be used commercially without a licence. "
    "Install it?"
)


class AmplifierBox(QComboBox):
    def __init__(self, shared: SharedState) -> None:
        super().__init__(maxVisibleItems=24)
        self._shared = shared
        for name, title in (_REAL | _FOR_TRYING).items():
            self.addItem(title, name)
        self.insertSeparator(len(_REAL))
        self.activated.connect(self._chosen)
        shared.who_changed.connect(self._show_choice)
        self._show_choice()

    def _show_choice(self) -> None:
        shared = self._shared
        name = shared.amplifier.name if shared.amplifier else OWN_PROGRAM
        self.setCurrentIndex(self.findData(SIMULATOR if shared.simulate else name))

    def _chosen(self) -> None:
        name = self.currentData()
        self._show_choice()  # until the choice has taken effect
        if name == REPLAY:
            self._choose_file()
        elif name in BOARDS and not has_brainflow():
            ask(self, _INSTALL, partial(self._install, name))
        else:
            self._shared.choose_amplifier(name)

    def _choose_file(self) -> None:
        def chosen(files: list[str]) -> None:
            self._shared.choose_amplifier(f"{REPLAY}:{Path(files[0])}")

        choose_files(self, "Choose a recording", chosen, self._shared.study.folder / "data")

    def _install(self, name: str, agrees: bool) -> None:
        shared = self._shared

        def work() -> str:
            install_brainflow(shared.driver.teller("BrainFlow was not installed."))
            return name

        if agrees:
            shared.driver.do("Installing BrainFlow", work, shared.choose_amplifier)
