"""Files in a folder. Each appears whole or not at all, and is on disk before it counts as delivered."""

import glob
import json
import os
from contextlib import suppress
from pathlib import Path

from ecgbridge.config.destinations import FolderDestination
from ecgbridge.sdk import Outcome, Parcel, UnansweredError, UnreachableError
from ecgbridge.sdk.destinations import WITHDRAWAL
from ecgbridge.store.blob_backends import sync

NOTICE_SUFFIX = ".withdrawal.json"
WITHDRAWN_SUFFIX = ".withdrawn"


class FolderSender:
    def __init__(self, destination: FolderDestination) -> None:
        self._folder, self._mode = destination.path, destination.file_mode

    def send(self, parcel: Parcel) -> Outcome:
        files = parcel.files()
        partial, has_placed = self._folder / f".{parcel.reference}.{parcel.item}.part", False
        try:
            for file in files:
                self._write(partial, file.content)
                if parcel.item == WITHDRAWAL and file.name.endswith(NOTICE_SUFFIX):
                    self._withdraw(json.loads(file.content))
                partial.replace(self._folder / file.name)
                has_placed = True
            sync(self._folder)
        except OSError as error:
            raise (UnansweredError if has_placed else UnreachableError)(self._describe(error)) from error
        finally:
            with suppress(OSError):
                partial.unlink()
        return Outcome("It was written.", "", "\n".join(file.name for file in files))

    def test(self) -> Outcome:
        partial = self._folder / f".{os.urandom(8).hex()}.part"
        try:
            self._write(partial, b"ecgbridge")
        except OSError as error:
            raise UnreachableError(self._describe(error)) from error
        finally:
            with suppress(OSError):
                partial.unlink()
        return Outcome(f"The folder {self._folder} can be written.")

    def close(self) -> None:
        pass

    def _withdraw(self, notice: dict[str, list[str]]) -> None:
        by_stem = (
            path.name for stem in notice.get("stems", ()) for path in self._folder.glob(f"{glob.escape(stem)}.*")
        )
        for name in [*notice["files"], *(name for name in by_stem if not name.endswith(WITHDRAWN_SUFFIX))]:
            with suppress(FileNotFoundError):  # whoever reads the folder has taken it
                (self._folder / name).replace(self._folder / f"{name}{WITHDRAWN_SUFFIX}")

    def _write(self, path: Path, content: bytes) -> None:
        path.unlink(missing_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, self._mode), "wb") as file:
            with suppress(PermissionError):  # a Windows share has no modes
                os.fchmod(file.fileno(), self._mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())

    def _describe(self, error: OSError) -> str:
        if isinstance(error, FileNotFoundError):  # never made by us: it may be a share that is not mounted
            return f"The folder {self._folder} does not exist. Make it, or mount it."
        return f"The folder {self._folder} cannot be written: {error.strerror}."
