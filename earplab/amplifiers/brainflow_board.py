"""Drives a board through BrainFlow. Only the amplifier's process imports this."""

import contextlib
import importlib.resources
from collections.abc import Iterator
from typing import Any

import brainflow.board_shim as shim
import numpy as np
import pylsl
from brainflow.exit_codes import BrainFlowError, BrainFlowExitCodes

from earplab.amplifiers import latency_timer
from earplab.amplifiers.boards import SYNTHETIC, Amplifier
from earplab.amplifiers.connections import as_the_system_spells, kind_of
from earplab.amplifiers.ports import Dongle, claim, in_use
from earplab.amplifiers.source import Layout
from earplab.amplifiers.unix_time import on_lsl_clock, unix_ahead_s
from earplab.analysis.arrays import Array
from earplab.errors import RunFailure
from earplab.files.run_record import AmplifierRecord
from earplab.files.storage import installed_version

CYTON_PINS = "12345678QWERTYUI"
_CYTON_GAINS = (1, 2, 4, 6, 8, 12, 24)
_BUFFER_S = 600
NO_ANSWER = "It does not answer. Switch it on, check its battery, and bring it near the computer."
_CYTON_SWITCHES = " The board's switch must be at PC, and the dongle's at GPIO_6."
_UNCONFIRMED_CHANNELS = (
    "It did not confirm whether its Daisy is in use. Bring it near the dongle. If that does not "
    "help, update its firmware."
)
_NO_BLUETOOTH = (
    "Bluetooth cannot be used. Switch it on, and close other programs that use the board."
)

# On Python 3.11, BrainFlow looks for its libraries through pkg_resources, which no longer exists.
shim.files = lambda _: importlib.resources.files("brainflow")


class BrainFlowBoard:
    def __init__(self, amplifier: Amplifier) -> None:
        assert amplifier.board
        self._amplifier, self.board = amplifier, amplifier.board
        self._id = shim.BoardIds[self.board.brainflow_id].value
        usb_id = self.board.connection and self.board.connection.usb_id
        self._dongle = Dongle(amplifier, usb_id) if usb_id else None
        self.rows: dict[str, Any] = shim.BoardShim.get_board_descr(self._id)
        count = len(self.rows["eeg_channels"])
        self.labels = [f"Ch{number}" for number in range(1, count + 1)]
        if self.board.has_fixed_places:
            self.labels = self.rows["eeg_names"].split(",")
        self.layout = Layout(
            "SIMULATED by BrainFlow" if amplifier.name == SYNTHETIC else self.board.title,
            float(self.rows["sampling_rate"]),
            [*self.labels, "Counter"],
            [*["EEG"] * count, "Misc"],
            [*["microvolts"] * count, "count"],
        )
        self.gain = amplifier.gain
        self.about = AmplifierRecord(name=amplifier.name, board=self.board.title, gain=self.gain)
        self.about["driver"] = f"BrainFlow {installed_version('brainflow')}"
        self._session: Any = None
        self._held = contextlib.ExitStack()
        self._clocks = unix_ahead_s(), pylsl.local_clock()

    def open(self) -> None:
        """Connect. That resets the board, so no test current is left on, whatever came before."""
        self.close()
        parameters, address = shim.BrainFlowInputParams(), self._amplifier.address
        if self._dongle:
            address = parameters.serial_port = self._dongle.port()
            claim(address, self._held)
            latency_timer.shorten(address)
        else:
            setattr(parameters, kind_of(address), address := as_the_system_spells(address))
        if self.board.impedance == "ganglion":
            # Otherwise firmware 2 is decoded as firmware 3, and the dongle is never opened.
            parameters.other_info = "fw:auto"
        self.about["address"] = address
        self._session = shim.BoardShim(self._id, parameters)
        with self._explained():
            self._session.prepare_session()
        if self.board.impedance == "cyton":
            if timer_ms := latency_timer.read_ms(address):
                self.about["latency_timer_ms"] = timer_ms
            self._set_channel_count()
            if self.gain != max(_CYTON_GAINS):
                self._set_gain()
        self.start()

    def start(self) -> None:
        with self._explained():
            self._session.start_stream(round(_BUFFER_S * self.layout.rate_hz))

    def stop(self) -> None:
        with self._explained():
            self._session.stop_stream()

    def command(self, text: str) -> str:
        """Send a command, and return the board's answer. A streaming board gives none."""
        with self._explained():
            try:
                answer: str = self._session.config_board(text)
            except UnicodeDecodeError as error:  # the last samples came before the answer
                answer = error.object.decode("ascii", "ignore")
        if "Failure" in answer:
            raise RunFailure(NO_ANSWER)
        return answer

    def read_rows(self) -> Array:
        with self._explained():
            return self._session.get_board_data()

    def read(self) -> tuple[Array, Array]:
        rows, earlier = self.read_rows(), self._clocks
        self._clocks = unix_ahead_s(), pylsl.local_clock()
        ahead_s, read_s = zip(earlier, self._clocks, strict=True)
        times_s = on_lsl_clock(rows[self.rows["timestamp_channel"]], ahead_s, read_s)
        kept = [*self.rows["eeg_channels"], self.rows["package_num_channel"]]
        return times_s, np.ascontiguousarray(rows[kept].T)

    def close(self) -> None:
        if self._session:
            with contextlib.suppress(BrainFlowError):
                self._session.release_session()
        self._session = None
        self._held.close()

    def _set_channel_count(self) -> None:
        """Turn a Daisy on or off. A Cyton finds it at each reset, and BrainFlow does not look.

        With a Daisy on, the two boards' samples come in turn, and look like those of one board.
        """
        # Without a Daisy, `c` gets no answer. So `C` comes first, and says whether there is one.
        answer = self.command("C")
        has_daisy, wants_daisy = "16$$$" in answer, len(self.labels) > 8
        if not (has_daisy or "8$$$" in answer):
            raise RunFailure(_UNCONFIRMED_CHANNELS)
        if wants_daisy and not has_daisy:
            raise RunFailure(
                "It has no Daisy. Check that the Daisy sits firmly on all its pins, or choose the "
                "amplifier `cyton`."
            )
        if has_daisy and not wants_daisy and "daisy removed" not in self.command("c"):
            raise RunFailure(_UNCONFIRMED_CHANNELS)

    def _set_gain(self) -> None:
        """Set each channel's gain, and keep the rest at the default. BrainFlow rescales to µV."""
        for pin in CYTON_PINS[: len(self.labels)]:
            # Unconfirmed, the amplitudes could be wrong by the ratio of the gains.
            if "Channel set" not in self.command(f"x{pin}0{_CYTON_GAINS.index(self.gain)}0110X"):
                raise RunFailure(
                    "It did not confirm its gain. Bring it near the dongle. With firmware before "
                    "version 2, set cyton_gain to 24."
                )

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except BrainFlowError as error:
            code = BrainFlowExitCodes(error.exit_code)
            if code.name in ("UNABLE_TO_OPEN_PORT_ERROR", "PORT_ALREADY_OPEN_ERROR"):
                text = in_use(self.about["address"]) if self._dongle else _NO_BLUETOOTH
            elif code.name in ("BOARD_NOT_READY_ERROR", "BOARD_WRITE_ERROR", "SYNC_TIMEOUT_ERROR"):
                text = NO_ANSWER + (_CYTON_SWITCHES if self.board.impedance == "cyton" else "")
            elif self._dongle and self.board.impedance == "ganglion":  # one code for both faults
                text = f"{NO_ANSWER} Close other programs that use its dongle."
            else:
                text = (
                    f"BrainFlow reports {code.name}. Switch the board off and on, and see "
                    "logs/amplifier.log in the study."
                )
            raise RunFailure(text) from None
