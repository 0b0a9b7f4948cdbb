"""What to say when a habit from SimPy cannot work."""

from __future__ import annotations

from pdes.modeling.processes.members import ENTRY

KEEP_SIMPY = "To keep SimPy code as it is, derive the class from pdes.SimPyLP and use self.env"

WHAT_TO_YIELD = (
    "a process can yield self.hold(...), self.wait_until(...), self.receive(...), a process, "
    "a request(), a signal's wait(), a put(...) or get(...) that the process method itself calls, "
    "or several of the last joined by | and &"
)
WHAT_TO_ENTER = (
    "here with must be on a request, as in self.desk.request() for a field desk: pdes.Resource"
)
FREE_GENERATOR = (
    "only a method of the LP can be a process: move it into the class, mark it with "
    f"@pdes.process, and start it by calling it, as in self.customer(). {KEEP_SIMPY}"
)

_FORMS = {
    "env": "the LP is its own environment: use self.now and self.hold(...)",
    "timeout": "SimPy's timeout(t) is self.hold(t)",
    "process": "calling a @pdes.process method starts it, as in self.customer()",
    "event": "for SimPy's event(), declare a pdes.Signal field, with wait() and fire()",
    "succeed": "a pdes.Signal has fire(value)",
    "callbacks": "start a process that waits for it",
    "users": "a resource has count and waiting",
    "put_queue": "a resource has waiting; for a store or a container, count in a field",
    "get_queue": "count in a field those who wait for a store or a container",
}


def explained(attribute: str) -> str | None:
    """Return the message for a missing attribute, if a habit from SimPy has asked for it."""
    if attribute.startswith(ENTRY):
        return FREE_GENERATOR
    if attribute == "_pdes_number":
        return f"a part of this condition cannot be waited for: {WHAT_TO_YIELD}"
    if attribute in _FORMS:
        return f"there is no attribute {attribute!r}: {_FORMS[attribute]}. {KEEP_SIMPY}"
    return None
