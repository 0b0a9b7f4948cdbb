"""Tells whether an LP class has processes, and if so gives the schema of its rewritten form."""

from __future__ import annotations

from dataclasses import replace

from pdes.compiler.processes import places
from pdes.compiler.processes.refusals import refuse_dropped_generators, refuse_other_environments
from pdes.compiler.reach import Reach
from pdes.errors import InputError
from pdes.modeling.processes.marking import generator_of
from pdes.modeling.processes.members import EXPANSION
from pdes.modeling.schema import Declared, Schema, field_kind
from pdes.modeling.simpy_lp import SimPyLP
from pdes.native.struct import annotations_of


def with_processes(schema: Schema) -> Schema:
    """Add the hidden fields and handlers of a class's processes, resources and stores, if any."""
    members = (member for base in reversed(schema.cls.__mro__) for member in vars(base).values())
    methods = list(dict.fromkeys(filter(None, map(generator_of, members))))
    declared = {*schema.fields, *schema.attributes, *schema.capacities}
    own = {name: hint for name, hint in annotations_of(schema.cls).items() if name in declared}
    reach = Reach(schema.cls)
    refuse_dropped_generators(schema.cls, reach)
    if issubclass(schema.cls, SimPyLP):
        refuse_other_environments(schema.cls, reach)
    if not (methods or places.places_of(own)):
        return schema
    if issubclass(schema.cls, SimPyLP):
        raise InputError(
            f"{schema.name} is a pdes.SimPyLP, so its processes, resources and stores must be "
            "SimPy's own; those of pdes belong in a pdes.LP or a pdes.PythonLP"
        )
    # A class is rewritten once, since it keeps the methods that make its frames.
    if EXPANSION not in vars(schema.cls):
        # Imported late, since models without processes start sooner without the rewriter.
        from pdes.compiler.processes.expansion import Expander

        setattr(schema.cls, EXPANSION, Expander(schema, methods, own).expand())
    expansion = vars(schema.cls)[EXPANSION]
    hidden = {name: Declared(field_kind(hint, name)) for name, hint in expansion.fields.items()}
    functions = {name: getattr(expansion, name) for name in ("start", "handlers", "endings")}
    return replace(schema, fields=schema.fields | hidden, **functions)
