"""A release on disk, of this version of Kecil or an earlier one, as DataFrames."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path, PurePosixPath

import pandas as pd

from ...reports.exports.csv_files import read_csv
from ...schemas.errors import InputError, QualityError, suggestion
from ...schemas.outputs.approval import Approval, read_approval
from ...schemas.outputs.manifest import Manifest, read_manifest
from ..runtime.fingerprints import file_checksum
from .folders import PRIVATE_PART, listed_files, stage_of

# Columns of text, also with a prefix as in `from_period`. A reader would make numbers of some, and NaN of empty ones.
_TEXT = (
    "indicator", "region", "area", "parent", "period", "name", "level", "breakdown", "group", "other", "others",
    "restriction", "variable",
    "term", "model", "basis", "status", "reason", "detail", "text", "message", "verdict",
)  # fmt: skip
_DRAW_TYPES = {"indicator": "str", "area": "str", "period": "str", "draw": "int32", "value": "float64"}


class TableSet(Mapping[str, pd.DataFrame]):
    """CSV tables by name: `tables["ranks"]` or `tables.ranks`. Each is checked and read when first asked for."""

    def __init__(self, folder: Path, checksums: Mapping[str, str], checked: bool = True) -> None:
        """checksums: by path in the folder. Of two tables with one name, the later counts."""
        self.folder, self._checksums, self._checked = folder, checksums, checked
        paths = [path for path in map(PurePosixPath, checksums) if path.suffixes == [".csv"]]
        self._files = {path.stem: str(path) for path in paths if len(path.parts) == 2}
        self._read: dict[str, pd.DataFrame] = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._read:
            path = self._intact(self._files[name])
            text = [column for column in pd.read_csv(path, nrows=0) if column.rpartition("_")[2] in _TEXT]
            self._read[name] = read_csv(path, text)
        return self._read[name]

    def __getattr__(self, name: str) -> pd.DataFrame:
        names = vars(self).get("_files", {})
        if name not in names:
            raise AttributeError(f'The release has no table "{name}".{suggestion(name, names)}')
        return self[name]

    def __contains__(self, name: object) -> bool:
        return name in self._files

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._files))

    def __len__(self) -> int:
        return len(self._files)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __repr__(self) -> str:
        return f"Tables: {', '.join(self) or 'none'}"

    def _intact(self, name: str) -> Path:
        path = self.folder / name
        if not path.is_file():
            raise InputError(f"{self.folder} lacks {name}. Name a whole release, or restore it from a copy.")
        if self._checked and file_checksum(path) != self._checksums[name]:
            raise QualityError(f"{path} was changed after the release was made. Restore it from a copy.")
        return path


class StoredRelease(TableSet):
    """The tables of internal/, which withhold nothing, and any that only the public folder has.

    public: the tables that readers get, or will get once the release is approved.
    stage: "released", "blocked", "waiting" or "approved".
    """

    def __init__(self, folder: Path, manifest: Manifest, checked: bool = True) -> None:
        files = listed_files(folder, manifest)
        public = {name: value for name, value in files.items() if not name.startswith(PRIVATE_PART)}
        own = {name: value for name, value in files.items() if name not in public}
        super().__init__(folder, public | own, checked)
        self.manifest, self.stage = manifest, stage_of(folder, manifest)
        self.public = TableSet(folder, public, checked)

    @property
    def approval(self) -> Approval | None:
        return read_approval(self.folder) if self.stage == "approved" else None

    @cached_property
    def draws(self) -> pd.DataFrame:
        """indicator, area, period, draw and value. It has no rows if the release kept no draws."""
        return self.draws_of()

    def draws_of(self, **wanted: str) -> pd.DataFrame:
        """Only some, as in `draws_of(indicator="p0", period="2025")`: a country's may not fit in memory.

        With `breakdown`, they are the draws of its groups.
        """
        name = f"{PRIVATE_PART}/{'breakdown_draws' if 'breakdown' in wanted else 'draws'}.parquet"
        if name not in self._checksums:
            return pd.DataFrame(columns=list(_DRAW_TYPES)).astype(_DRAW_TYPES)
        filters = [(column, "==", str(value)) for column, value in wanted.items()]
        return pd.read_parquet(self._intact(name), filters=filters or None)

    def __repr__(self) -> str:
        made = f"{self.manifest.created:%Y-%m-%d %H:%M} UTC"
        return f'Release "{self.manifest.id}" of {made}, {self.stage}\n{super().__repr__()}'


def read_release(folder: str | PathLike[str]) -> StoredRelease:
    """Open the folder that `kecil run` made. Codes and periods are text, and "" where there is none.

    `release.estimates` withholds nothing, and `release.public.estimates` is what readers get. Every other CSV table
    is there by its name, and the joint draws as `release.draws`.
    """
    folder = Path(folder).absolute()
    return StoredRelease(folder, read_manifest(folder))
