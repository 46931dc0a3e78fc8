"""With this folder on ``PYTHONPATH``, a new Python process notes each function of others that our code calls.

It writes a line for each to a file in ``OBSERVED_CALLS``: our module, then theirs with the function's name.
"""

import os
import sys

OURS = ("flows.", "tasks.", "scorecard_core.")
role = "helper" if "--multiprocessing-fork" in sys.orig_argv else "command"
notes = os.path.join(os.environ["OBSERVED_CALLS"], f"{role}-{os.getpid()}.calls")
seen = set()


def observe(frame, event, function):
    if event == "call":
        caller = frame.f_back
    elif event == "c_call":
        caller = frame
    else:
        return
    ours = caller.f_globals.get("__name__", "") if caller else ""
    if not ours.startswith(OURS) or caller.f_code.co_name == "<module>":  # What runs on import is no use.
        return
    if event == "call":
        call = ours, f"{frame.f_globals.get('__name__')}.{frame.f_code.co_qualname}"
    else:
        call = ours, f"{function.__module__}.{function.__name__}"
    if call not in seen:
        seen.add(call)
        with open(notes, "a", encoding="utf-8") as file:
            print(*call, file=file)


sys.setprofile(observe)
