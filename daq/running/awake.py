"""Keeping the computer awake for as long as a furnace is watched."""

import ctypes
import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

MODERN_STANDBY = (
    "This computer uses Modern Standby, so its screen is kept lit during a run. Keep it on mains power, "
    "with its lid open, and do not press its power button."
)
_DISPLAY, _SYSTEM, _EXECUTION = 0, 1, 3
_ALWAYS_ON_AT = 20  # AoAc, in SYSTEM_POWER_CAPABILITIES


class _Reason(ctypes.Structure):
    _fields_ = (
        ("version", ctypes.c_uint32),
        ("flags", ctypes.c_uint32),
        ("text", ctypes.c_wchar_p),
        ("rest", ctypes.c_uint32 * 4),
    )


def has_modern_standby() -> bool:
    capabilities = (ctypes.c_ubyte * 128)()
    if sys.platform == "win32":
        ctypes.WinDLL("powrprof").GetPwrCapabilities(capabilities)
    return bool(capabilities[_ALWAYS_ON_AT])


@contextmanager
def power_requests(kernel32: Any, keeps_display: bool) -> Iterator[bool]:
    """Modern Standby begins when the screen goes dark, and suspends a program that has not asked to run."""
    kernel32.PowerCreateRequest.restype = ctypes.c_ssize_t
    reason = _Reason(flags=1, text="freezepoint is watching a furnace")
    if (made := kernel32.PowerCreateRequest(ctypes.byref(reason))) in (0, -1):
        yield False
        return
    handle = ctypes.c_void_p(made)
    granted = [
        e for e in (_SYSTEM, _EXECUTION, *[_DISPLAY] * keeps_display) if kernel32.PowerSetRequest(handle, e)
    ]
    try:
        yield {_SYSTEM, _EXECUTION} <= {*granted}
    finally:
        for kind in granted:
            kernel32.PowerClearRequest(handle, kind)
        kernel32.CloseHandle(handle)


@contextmanager
def kept_awake() -> Iterator[None]:
    from wakepy import keep

    log = logging.getLogger(__name__)
    with ExitStack() as stack:
        is_awake = stack.enter_context(keep.running(on_fail="pass")).active
        if sys.platform == "win32":
            is_modern = has_modern_standby()
            is_granted = stack.enter_context(power_requests(ctypes.WinDLL("kernel32"), is_modern))
            is_awake = is_granted or (is_awake and not is_modern)
            if is_modern:
                log.warning(MODERN_STANDBY)
        if not is_awake:
            log.warning("This computer could not be kept awake: turn its sleep off.")
        yield
