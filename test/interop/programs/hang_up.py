"""Runs a command in a terminal, closes that once the command has printed a text, and prints the exit code."""
import os
import pty
import signal
import sys

text, *command = sys.argv[1:]
pid, terminal = pty.fork()
if pid == 0:
    os.execvp(command[0], command)
printed = b""
while text.encode() not in printed:
    printed += os.read(terminal, 4096)
os.close(terminal)
# To a server, a hang-up only means that it should reload.
if command[1].endswith("server.js"):
    os.kill(pid, signal.SIGTERM)
print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
