"""Readers of Ecopath models, in each of the forms that their owners keep them."""

from __future__ import annotations

import re
from pathlib import Path

import epocpy as ep
from epocpy.io import read_xml
from epocpy.plugins.ewe.diets import with_checked_diets
from epocpy.plugins.ewe.model import Model
from epocpy.toolkit import listing

EXPECTED = (
    "a folder of Rpath tables or of the desktop's grid exports, a workbook of those, .eiixml, .ewemdb, "
    ".eweaccdb or EcoBase XML"
)
_ACCESS = re.compile(r"\.(ewe)?(mdb|accdb)(\.gz)?$", re.IGNORECASE)
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")


def read(path: str | Path, *, diets: str = "check") -> Model:
    """Read an Ecopath model. `model.omitted` lists what the file holds that is not carried over.

    A diet within 5% of 1 is used as given, one near 100 is read as percentages, and any other is an
    error, unless `diets` is "rescale" or "keep".
    """
    path = Path(path)
    if not path.exists():
        raise ep.InputError(f"{path}: there is no such file or folder")
    model = _model(path)
    try:
        model.check()
        return with_checked_diets(model, diets)
    except (ep.ModelError, ep.InputError) as error:
        raise ep.InputError(f"{path}: {problem}" for problem in error.problems) from None


def accepts(path: Path) -> bool:
    if path.is_dir():
        return bool(_whole_models(path)) or any(_has_diet_in_name(file) for file in path.iterdir())
    if path.suffix.lower() in _TABLES:
        return path.suffix.lower() == ".xlsx" or any(map(_has_diet_in_name, path.parent.iterdir()))
    return _is_whole_model(path)


def _has_diet_in_name(file: Path) -> bool:
    return file.suffix.lower() in _TABLES and "diet" in file.stem.lower()


def _is_whole_model(file: Path) -> bool:
    if file.suffix.lower() == ".xml" and file.is_file():
        with file.open("rb") as opened:
            return bool(re.search(rb"<(EwEModel|EcoBaseModel)", opened.read(4096).replace(b"\0", b"")))
    return file.suffix.lower() == ".eiixml" or bool(_ACCESS.search(file.name))


def _whole_models(folder: Path) -> list[Path]:
    return [file for file in sorted(folder.iterdir()) if _is_whole_model(file)]


def _model(path: Path) -> Model:
    from epocpy.plugins.ewe.readers import database, ecobase, grids, native, rpath, sheets

    if _ACCESS.search(path.name) and path.is_file():
        return native.read(database.from_access(path))
    if path.suffix.lower() in (".xml", ".eiixml") and path.is_file():
        root = read_xml(path)
        if root.tag == "EcoBaseModel":
            return ecobase.read(path, root)
        return native.read(database.from_xml(path, root))
    if path.is_dir() or path.suffix.lower() in _TABLES:
        found = sheets.beside(path, _TABLES)
        if grids.holds_model(found):
            return grids.read(path, found)
        if rpath.holds_model(found):
            return rpath.read(path, found)
    if path.is_dir() and (files := _whole_models(path)):
        if len(files) > 1:
            raise ep.InputError(f"{path}: it holds the models {listing(f.name for f in files)}; name one")
        return _model(files[0])
    raise ep.InputError(f"{path}: found no Ecopath model; expected {EXPECTED}")
