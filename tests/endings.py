"""Ends a process as its system would. As a script under Windows, it ends the run that is going."""

import ctypes
import signal
import sys

CONSOLE_EVENTS = {"Ctrl-C": 0, "Ctrl-Break": 1, "close": 2}
_ALL_ACCESS, _END_SESSION, _LOG_OFF = 0x1F_FFFF, 0x16, 0x8000_0000


def console_event(pid, name):
    """Windows delivers one by starting CtrlRoutine in the process, which has it at the same address as we do."""
    kernel, pointer = ctypes.WinDLL("kernel32"), ctypes.c_void_p
    process = pointer(kernel.OpenProcess(_ALL_ACCESS, False, pid))
    routine = ctypes.cast(ctypes.WinDLL("kernelbase").CtrlRoutine, pointer)
    kernel.CreateRemoteThread(process, None, None, routine, pointer(CONSOLE_EVENTS[name]), 0, None)
    kernel.CloseHandle(process)


def send(process, number):
    """Windows has no SIGTERM that can be caught, so Ctrl-Break stands for it."""
    if sys.platform == "win32":
        console_event(process.pid, "Ctrl-C" if number == signal.SIGINT else "Ctrl-Break")
    else:
        process.send_signal(number)


if __name__ == "__main__":
    from daq.running.windows import WINDOW_CLASS

    user, pid = ctypes.WinDLL("user32"), ctypes.c_ulong()
    window = ctypes.c_void_p(user.FindWindowW(WINDOW_CLASS, None))
    user.GetWindowThreadProcessId(window, ctypes.byref(pid))
    if sys.argv[1] == "log-off":
        user.SendMessageW(window, _END_SESSION, 1, ctypes.c_void_p(_LOG_OFF))
    else:
        console_event(pid.value, sys.argv[1])
