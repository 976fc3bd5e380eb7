"""Keeps a pyglet window above the others, for which pyglet has no method of its own."""

import sys
from typing import Any

_HWND_TOPMOST, _SWP_NOSIZE_NOMOVE_NOACTIVATE = -1, 0x13
_NS_FLOATING_WINDOW_LEVEL = 3


def keep_on_top(handle: Any) -> None:
    if sys.platform == "win32":
        from pyglet.libs.win32 import _user32

        _user32.SetWindowPos(handle._hwnd, _HWND_TOPMOST, 0, 0, 0, 0, _SWP_NOSIZE_NOMOVE_NOACTIVATE)
    elif sys.platform == "darwin":
        handle._nswindow.setLevel_(_NS_FLOATING_WINDOW_LEVEL)
    else:
        handle._set_wm_state("_NET_WM_STATE_ABOVE")
