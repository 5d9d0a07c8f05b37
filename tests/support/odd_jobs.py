"""Jobs that misbehave. Workers load them, so this imports little."""

import os
import struct
import sys
import time

import psutil


def stall():
    while True:
        time.sleep(0.05)


def stall_the_first_time(folder):
    """Returns the id of the process that did the job again."""
    if (folder / "stalled").exists():
        return os.getpid()
    (folder / "stalling").write_text(str(os.getpid()))
    (folder / "stalling").rename(folder / "stalled")
    return stall()


def stalled_process(folder):
    from tests.support.site import wait_for

    wait_for((folder / "stalled").exists, 120)
    return psutil.Process(int((folder / "stalled").read_text()))


def die_unless_in(pid):
    if os.getpid() != pid:
        os._exit(1)
    return pid


def die_answering_unless_in(pid):
    """It leaves the start of a long message in the pipe for its answer."""
    frame = sys._getframe()
    while frame and "result_queue" not in frame.f_locals:
        frame = frame.f_back
    if os.getpid() != pid:
        os.write(frame.f_locals["result_queue"]._writer.fileno(), struct.pack("!i", 1000) + b"half")
    return die_unless_in(pid)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
