"""Private. One rank's compiled core: events, the pending set, execution and history.

It knows no MPI and no model. Handlers are function pointers, and batches are bytes.
"""
