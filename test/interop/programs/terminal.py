"""Runs a program on a pseudo-terminal of 120 by 40, relaying stdin to it and its screen to stdout.

It prints the program's process id to stderr, and at the end its exit status and whether it left echo on.
"""
import fcntl
import os
import pty
import select
import struct
import sys
import termios

pid, terminal = pty.fork()
if pid == 0:
    fcntl.ioctl(0, termios.TIOCSWINSZ, struct.pack("HHHH", 40, 120, 0, 0))
    os.execv(sys.argv[1], sys.argv[1:])

print(f"pid {pid}", file=sys.stderr, flush=True)
while True:
    ready, _, _ = select.select([terminal, 0], [], [])
    if 0 in ready:
        keys = os.read(0, 1024)
        if not keys:
            sys.exit("the test has gone")
        os.write(terminal, keys)
    if terminal in ready:
        try:
            shown = os.read(terminal, 65536)
        except OSError:
            break
        if not shown:
            break
        sys.stdout.buffer.write(shown)
        sys.stdout.flush()

status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
echoes = bool(termios.tcgetattr(terminal)[3] & termios.ECHO)
print(f"status {status} echo {echoes}", file=sys.stderr)
