"""Takes the folders out of absolute paths in a text, since they often hold a person's name."""

import re
from pathlib import PurePath
from typing import Any

_SUFFIX = (
    r"\.(?i:xdf|edf|bdf|gdf|fif|set|vhdr|vmrk|eeg|csv|tsv|txt|xlsx|json|ya?ml|log|py|npy|mat|html"
    r"|pdf|wav|flac|mp[34]|ogg|aiff?|m4a|mov|avi|mkv|webm|png|jpe?g|bmp|gif|tiff?|svg)\b"
)
_ROOT = (
    r"(?<![\w/\\.+~])(?:(?:file|smb|afp|nfs):/+(?:[A-Za-z]:/)?|(?:\\{2,}[?.]\\+)?[A-Za-z]:[/\\]+"
    r"|\\{2,}(?:[?.]\\+)?|(?<!:)//|~/|/)"
)
# A folder's name may hold spaces, so a path goes on until a file's name or the clause has ended.
_FOLDER = rf"""(?:(?!{_SUFFIX}\W*\s|[:;]\s|\s['(]?[A-Za-z]+:[/\\])[^/\\"<>|\n\t])+(?<![\s=])"""
_PATH = re.compile(
    rf"{_ROOT}(?:(?P<folders>(?:(?![\s,;:)']|\.\s){_FOLDER}[/\\]+)+)(?=[^\s/\\.,:;'\")]|\.\w)"
    rf"|(?=[^\s/\\]+{_SUFFIX}))"
)
_HOME = re.compile(rf"{_ROOT}(?:home|Users)[/\\]+\w+(?:[.'-]\w+| [A-Z]\w+)*")
_OF_A_RUN = re.compile(r"(?:^|/)(sub-[\w-]+/ses-[\w-]+/(?:[\w-]+/)?)$")
_ENCODED = re.compile(r"(?:data:[\w/+]+;base64,)?[A-Za-z0-9+/=]{256,}")


def without_folders(value: Any) -> Any:
    """Shorten each absolute path in a text, or in a list or mapping of texts, to its file's name.

    A path into a study's data keeps the participant, session and run, which say what is meant.
    """
    if isinstance(value, dict):
        return {without_folders(key): without_folders(item) for key, item in value.items()}
    if isinstance(value, list):
        return [without_folders(item) for item in value]
    text = str(value) if isinstance(value, PurePath) else value
    if not isinstance(text, str) or not ("/" in text or "\\" in text) or _ENCODED.fullmatch(text):
        return value
    return _HOME.sub("~", _PATH.sub(_kept_of, text))


def _kept_of(path: re.Match[str]) -> str:
    folders = re.sub(r"[/\\]+", "/", path["folders"] or "")
    if folders in ("home/", "Users/"):  # what follows is the user's name, and `_HOME` removes it
        return path[0]
    run = _OF_A_RUN.search(folders)
    return run[1] if run else ""
