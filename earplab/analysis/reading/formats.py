"""Chooses the reader for a file."""

from dataclasses import replace
from pathlib import Path

from earplab.analysis.reading import bids
from earplab.analysis.reading.duplicate_streams import without_duplicates
from earplab.analysis.reading.streams import Recording
from earplab.analysis.reading.tables.text_recording import holds_samples, read_text_recording
from earplab.analysis.reading.xdf import is_xdf, read_xdf
from earplab.errors import BadInput

XDF_SUFFIXES = (".xdf", ".xdfz", ".xdf.gz")
MNE_SUFFIXES = (".vhdr", ".edf", ".bdf", ".gdf", ".set", ".fif", ".fif.gz")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
OTHER_SUFFIXES = MNE_SUFFIXES + TABLE_SUFFIXES
FORMATS_IN_WORDS = (
    "earplab reads XDF (.xdf), BrainVision (.vhdr), EDF (.edf), BDF (.bdf), GDF (.gdf), EEGLAB "
    "(.set), FIF (.fif), tables of samples (.csv, .tsv, .txt, .xlsx) and BIDS folders."
)
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def is_recording(path: Path) -> bool:
    """Return whether a file that was found in a folder is a recording of its own."""
    if not path.is_file():
        return False
    if path.suffix.lower() in (".csv", ".txt"):
        # The OpenBCI GUI writes each recording twice.
        is_copy = path.name.startswith("BrainFlow-RAW") and any(path.parent.glob("OpenBCI-RAW*"))
        return not (is_copy or (path.parent / "run.json").is_file()) and holds_samples(path)
    is_known = path.name.lower().endswith(XDF_SUFFIXES + MNE_SUFFIXES)
    return is_known and bids.amplifier_files(path)[0] == path


def read_recording(path: Path) -> Recording:
    header = _HEADERS.get(path.suffix.lower())
    if header and path.with_suffix(header).is_file():
        raise BadInput(
            f"{path}: this is only part of a recording. Name the {header} file beside it."
        )
    name = path.name.lower()
    if name.endswith(MNE_SUFFIXES):
        from earplab.analysis.reading.other_formats import read_with_mne  # MNE is slow to import

        if bids.is_bids_file(path):
            return bids.read_bids(path, lambda file: _as_foreign(read_with_mne(file)))
        return _as_foreign(read_with_mne(path))
    if name.endswith(XDF_SUFFIXES) or not path.is_file() or is_xdf(path):
        recording = without_duplicates(read_xdf(path))
        is_ours = any(stream.holds_run_details for stream in recording.streams)
        return (
            recording if is_ours or (path.parent / "run.json").is_file() else _as_foreign(recording)
        )
    if name.endswith(TABLE_SUFFIXES):
        return _as_foreign(read_text_recording(path))
    lacking = f"It may be part of a recording whose {header} file is missing. " if header else ""
    raise BadInput(f"{path}: this format is not known. {lacking}{FORMATS_IN_WORDS}")


def _as_foreign(recording: Recording) -> Recording:
    streams = [replace(stream, is_foreign=True) for stream in recording.streams]
    return replace(recording, streams=streams)
