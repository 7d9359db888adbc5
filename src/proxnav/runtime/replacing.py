"""`--overwrite`: what is replaced waits in a hidden folder until its successor is on disk."""

import shutil
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from proxnav.errors import InputError, WriteError
from proxnav.files import is_disk_full, writing


def make_folder(folder: Path) -> None:
    with writing(folder):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            next(folder.iterdir(), None)
        except OSError as error:
            if is_disk_full(error):
                raise
            raise InputError(f"{folder}: cannot be made ({error.strerror}). Check --out.") from None


@dataclass(frozen=True)
class Replacement:
    """The files of these names in a folder. Moving them takes no room on the disk."""

    folder: Path
    names: Collection[str]

    @property
    def aside(self) -> Path:
        return self.folder / ".replaced"

    @property
    def begun(self) -> bool:
        """Whether the old files are aside, with no new ones yet in their place."""
        return self.aside.is_dir() and not self._present(self.folder)

    def begin(self) -> None:
        self.forget()
        with writing(self.folder):
            self.aside.mkdir(exist_ok=True)
            try:
                for path in self._present(self.folder):
                    path.rename(self.aside / path.name)
            except OSError:
                self.bring_back()
                raise

    def end(self, error: BaseException | None) -> None:
        """After bad input or a failure to write, the old files take their place again."""
        if not self.aside.is_dir():
            return
        if not (isinstance(error, InputError | WriteError) or is_disk_full(error)):
            self.forget()
            return
        with writing(self.folder):
            self.remove_new()
            self.bring_back()
        if isinstance(error, WriteError):
            raise WriteError(f"{error} What was there before is kept.") from None

    def remove_new(self) -> None:
        for path in self._present(self.folder):
            shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()

    def forget(self) -> None:
        shutil.rmtree(self.aside, ignore_errors=True)

    def bring_back(self) -> None:
        for path in self._present(self.aside):
            path.rename(self.folder / path.name)
        self.aside.rmdir()

    def _present(self, folder: Path) -> list[Path]:
        return [path for path in folder.iterdir() if path.name in self.names]
