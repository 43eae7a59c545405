"""Windows's ways of ending a program: a closed console, a log-off and a shutdown.

Each ends the process as soon as its handler returns, so the handler waits for the clean-up.
"""

import os
import sys
import threading
from collections.abc import Callable

CLOSED, LOGGED_OFF, SHUT_DOWN = "the console was closed", "the user logged off", "Windows shut down"
ASKED_TO_CLOSE = "an installer had Windows close the program"
WINDOW_CLASS = "freezepoint"
CONSOLE_S = 4.7  # Windows allows 5
SESSION_S = 25.0  # it allows 5, or 30 to a program that has given a reason
Ending = Callable[[str, float], None]  # is told why, and how long it may take
_CLOSE_APPLICATION, _FORCED, _LOG_OFF = 0x1, 0x4000_0000, 0x8000_0000


def ending_of(why: int) -> str:
    """From the flags of WM_ENDSESSION. No boot need follow the Restart Manager's request."""
    return ASKED_TO_CLOSE if why & _CLOSE_APPLICATION else LOGGED_OFF if why & _LOG_OFF else SHUT_DOWN


def may_end(why: int) -> bool:
    """The answer to WM_QUERYENDSESSION. An installer can wait for the run."""
    return bool(why & _FORCED) or not why & _CLOSE_APPLICATION


if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    _CONSOLE_EVENTS = {2: CLOSED, 5: LOGGED_OFF, 6: SHUT_DOWN}
    _QUERY_END_SESSION, _END_SESSION = 0x11, 0x16
    _EARLY = 0x3FF  # the first among applications to be told
    _MESSAGE = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
    _Procedure = ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)
    _Handler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
    handlers: list[Callable[[int], int]] = []  # Windows calls these for as long as the process lives

    class _WindowClass(ctypes.Structure):
        _fields_ = (
            ("style", wintypes.UINT),
            ("procedure", _Procedure),
            *((name, ctypes.c_int) for name in ("class_bytes", "window_bytes")),
            *((name, wintypes.HANDLE) for name in ("instance", "icon", "cursor", "brush")),
            *((name, wintypes.LPCWSTR) for name in ("menu", "name")),
        )

    def _hidden_window(end: Ending) -> None:
        """A program that has loaded user32, as Python does, hears of a log-off or a shutdown by a window alone."""
        user32 = ctypes.WinDLL("user32")
        user32.DefWindowProcW.argtypes, user32.DefWindowProcW.restype = _MESSAGE, wintypes.LPARAM

        def procedure(window: int, message: int, ending: int, why: int) -> int:
            if message == _QUERY_END_SESSION:
                user32.ShutdownBlockReasonCreate(wintypes.HWND(window), "Leaving the bench safe")
                return may_end(why)
            if message == _END_SESSION:
                if ending:  # or else someone has called it off
                    end(ending_of(why), SESSION_S)
                user32.ShutdownBlockReasonDestroy(wintypes.HWND(window))
                return 0
            return int(user32.DefWindowProcW(window, message, ending, why))

        kind = _WindowClass(procedure=_Procedure(procedure), name=WINDOW_CLASS)
        user32.RegisterClassW(ctypes.byref(kind))
        user32.CreateWindowExW(0, WINDOW_CLASS, "freezepoint", 0, 0, 0, 0, 0, None, None, None, None)
        message = wintypes.MSG()
        while user32.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
            user32.DispatchMessageW(ctypes.byref(message))


def hear_endings(end: Ending) -> None:
    """From now on, and from other threads. Elsewhere than on Windows, signals do this."""
    if sys.platform == "win32":

        def on_console(event: int) -> bool:
            # A run that the boot task began is in session 0, which hears of everybody's log-off.
            if event in _CONSOLE_EVENTS and (session.value or _CONSOLE_EVENTS[event] != LOGGED_OFF):
                end(_CONSOLE_EVENTS[event], CONSOLE_S)
            return event in _CONSOLE_EVENTS

        handlers.append(_Handler(on_console))
        kernel32, session = ctypes.WinDLL("kernel32"), wintypes.DWORD(1)
        kernel32.ProcessIdToSessionId(os.getpid(), ctypes.byref(session))
        kernel32.SetConsoleCtrlHandler(handlers[-1], True)
        kernel32.SetProcessShutdownParameters(_EARLY, 0)
        threading.Thread(target=_hidden_window, args=(end,), name="endings", daemon=True).start()
