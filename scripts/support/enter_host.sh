#!/usr/bin/env bash
# Stands in for ssh: runs a command in the namespace that has an address.
set -euo pipefail
host=$PDES_HOSTS-$((${1##*.} - 1))
shift
exec ip netns exec "$host" unshare --uts sh -c "hostname $host; $*"
