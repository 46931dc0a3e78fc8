"""The ``scorecard`` command, forked from a process that has loaded its libraries: they are most of a small run's time.

Each call still has a process of its own, with the caller's folder, environment, streams and umask. What a command
leaves to its helper process is not loaded here, so it starts a real one. The tests of the demo, the servers and the
imports start the installed command instead.
"""

import json
import os
import select
import socket
import sys


def serve(listener):
    import gc
    from importlib import import_module

    gc.disable()
    libraries = "flows.cli flows.monthly prefect.flow_engine tasks.reports.writing tasks.serving.proof"
    for library in libraries.split():
        import_module(library)
    gc.freeze()
    gc.enable()
    while listener in select.select([listener, sys.stdin], [], [])[0]:  # Its input ends when the tests do.
        with listener.accept()[0] as caller:
            streams = socket.recv_fds(caller, 1, 3)[1]
            call = json.loads(caller.makefile().readline())
            if not (child := os.fork()):
                listener.close()
                caller.close()
                return call, streams
            for stream in streams:
                os.close(stream)
            caller.sendall(str(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) % 256).encode())
    sys.exit()


def become_the_command(call, streams):
    from flows.cli import main

    for place, stream in enumerate(streams):
        os.dup2(stream, place)
    sys.stdout, sys.stderr = (open(place, "w", buffering=1, closefd=False) for place in (1, 2))  # noqa: SIM115
    os.chdir(call["folder"])
    os.umask(call["umask"])
    os.environ.clear()
    os.environ.update(call["env"])
    sys.argv = ["scorecard", *call["arguments"]]
    main()


def call_it(address, arguments):
    call = {"arguments": arguments, "folder": os.getcwd(), "env": dict(os.environ), "umask": os.umask(0)}
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(address)
        socket.send_fds(server, [b"."], [0, 1, 2])
        server.sendall(json.dumps(call).encode() + b"\n")
        sys.exit(int(server.recv(8)))


if __name__ == "__main__":
    if sys.argv[1] == "serve":
        become_the_command(*serve(socket.socket(fileno=int(sys.argv[2]))))
    else:
        call_it(sys.argv[1], sys.argv[2:])
