"""A checkpoint's files.

    checkpoint.json         the manifest: replacing it is what makes a checkpoint count
    state-N/rank-R.msgpack  each rank's part, with its checksum in the manifest
    streams/K.txt           the output so far; the manifest says how much of each file counts

Parts are never changed, and the earlier state is removed only after the manifest has moved on.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from pdes.errors import InputError, RunError
from pdes.results.files import locked, require_writable
from pdes.results.sharing import comes_true
from pdes.transport.packing import pack_in_pieces, unpack_from

FORMAT = 1
MANIFEST = "checkpoint.json"

Manifest = dict[str, Any]


def damaged(path: Path, finding: str) -> InputError:
    return InputError(f"the checkpoint is damaged: {path} {finding}")


@contextlib.contextmanager
def saving(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror}; the last checkpoint is kept"
        ) from None


def _checksum(manifest: Manifest) -> str:
    return hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()


def _write_durably(path: Path, pieces: Iterable[bytes]) -> None:
    with path.open("wb") as file:
        file.writelines(pieces)
        file.flush()
        os.fsync(file.fileno())


def _sync_folder(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    with contextlib.suppress(OSError):  # some network file systems cannot
        os.fsync(descriptor)
    os.close(descriptor)


def _require_whole(path: Path, size: int) -> None:
    if not comes_true(lambda: path.exists() and path.stat().st_size == size, path.parent):
        raise RunError(
            f"rank 0 does not see all of {path}, which another rank wrote; the last checkpoint is "
            "kept"
        )


class _Hashing:
    """A file that keeps the checksum of what has been read from it."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.digest = file, hashlib.sha256()

    def read(self, size: int) -> bytes:
        self.digest.update(content := self._file.read(size))
        return content


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)

    @contextlib.contextmanager
    def claimed(self, force: bool) -> Iterator[None]:
        """Make sure that this run can save here, and that no other is doing so."""
        if (self.path / MANIFEST).exists() and not force:
            raise InputError(
                f"{self.path} holds a checkpoint already; go on with 'pdes resume', or use "
                "--force to replace it"
            )
        require_writable(self.path / MANIFEST, force=True)
        with locked(self.path / "lock", f"another run is saving checkpoints in {self.path}"):
            yield

    def read_manifest(self) -> Manifest:
        path = self.path / MANIFEST
        try:
            manifest = json.loads(path.read_bytes())
            number, checksum = manifest["format"], manifest.pop("checksum", None)
            is_newer = number > FORMAT
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(
                f"there is no checkpoint in {self.path}: it has no {MANIFEST}"
            ) from None
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except (ValueError, KeyError, TypeError):
            raise damaged(path, "is not a manifest") from None
        if is_newer:
            raise InputError(
                f"{path} has format {number}, and this pdes reads up to format {FORMAT}; upgrade it"
            )
        if checksum != _checksum(manifest):
            raise damaged(path, "does not match its checksum")
        return dict(manifest)

    def commit(self, manifest: Manifest) -> None:
        """Make the parts that a manifest lists the checkpoint, and remove all others."""
        manifest = json.loads(json.dumps({"format": FORMAT} | manifest))
        text = json.dumps(manifest | {"checksum": _checksum(manifest)}, indent=1) + "\n"
        draft, kept = self.path / f"{MANIFEST}.partial", self._state(manifest["generation"])
        for rank, part in enumerate(manifest["parts"]):
            _require_whole(self._part(manifest["generation"], rank), part["size"])
        with saving(self.path / MANIFEST):
            if manifest["parts"]:
                _sync_folder(kept)
            _write_durably(draft, [text.encode()])
            draft.replace(self.path / MANIFEST)
            _sync_folder(self.path)
        self._remove_states_but(kept)

    def remove_unfinished(self) -> None:
        """Free the room that a failed save has taken."""
        with contextlib.suppress(InputError):
            self._remove_states_but(self._state(self.read_manifest()["generation"]))

    def write_part(self, generation: int, rank: int, data: Any) -> dict[str, Any]:
        """Return the part's entry for the manifest."""
        path, digest, sizes = self._part(generation, rank), hashlib.sha256(), []

        def pieces() -> Iterator[bytes]:
            for piece in pack_in_pieces(data):
                digest.update(piece)
                sizes.append(len(piece))
                yield piece

        with saving(path):
            path.parent.mkdir(exist_ok=True)
            _write_durably(path, pieces())
        return {"sha256": digest.hexdigest(), "size": sum(sizes)}

    def read_part(self, generation: int, rank: int, checksum: str) -> Any:
        path = self._part(generation, rank)
        try:
            with path.open("rb") as file:
                data = unpack_from(hashing := _Hashing(file))
                is_whole = not hashing.read(1) and hashing.digest.hexdigest() == checksum
        except OSError as error:
            raise damaged(path, f"cannot be read ({error.strerror})") from None
        except MemoryError:
            raise RunError(f"there is no memory to read {path}") from None
        except Exception:  # damaged bytes can make the decoder raise anything
            is_whole = False
        if not is_whole:
            raise damaged(path, "does not match its checksum")
        return data

    def _remove_states_but(self, kept: Path) -> None:
        for state in self.path.glob("state-[0-9]*"):
            if state != kept and state.name.removeprefix("state-").isdecimal():
                shutil.rmtree(state, ignore_errors=True)

    def _state(self, generation: int) -> Path:
        return self.path / f"state-{int(generation)}"

    def _part(self, generation: int, rank: int) -> Path:
        return self._state(generation) / f"rank-{rank}.msgpack"
