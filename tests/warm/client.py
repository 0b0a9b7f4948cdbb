"""Hands this process's arguments, surroundings and open files to the server, and waits."""

import marshal
import os
import socket
import sys

files = [int(name) for name in os.listdir("/dev/fd") if os.path.exists(f"/dev/fd/{name}")]
request = sys.argv[2:], os.getcwd(), dict(os.environ), os.sched_getaffinity(0), files
with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rwb") as stream:
    connection.connect(sys.argv[1])
    socket.send_fds(connection, [b"."], files)
    marshal.dump(request, stream)
    stream.flush()
    status = marshal.load(stream)
if status < 0:
    os.kill(os.getpid(), -status)
sys.exit(status)
