"""HDF5 files whose arrays have named dimensions, so that xarray and netCDF tools open them."""

import io
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from stochtqd.core.errors import InputError, quoted
from stochtqd.core.sizes import MAX_CELLS, MAX_ROWS
from stochtqd.storage.files import PathLike, blaming, is_hdf5, replacing

_DAMAGED = "this HDF5 file is cut off or damaged. Copy it again, or repeat the run."


@contextmanager
def creating(path: PathLike, format_name: str, version: int) -> Iterator[h5py.File]:
    """Builds the file in memory: HDF5 can crash when a disk fills, and its locks fail on cluster disks."""
    image = io.BytesIO()
    with blaming(path), h5py.File(image, "w") as file:
        file.attrs.update(format=format_name, version=version)
        yield file
    with replacing(path) as temporary:
        temporary.write_bytes(image.getbuffer())


@contextmanager
def opening(path: PathLike, format_name: str, version: int) -> Iterator[h5py.File]:
    with blaming(path):
        if Path(path).is_dir():
            raise InputError("this is a folder. Name a file in it, such as a study's study.h5.")
        if not is_hdf5(path):
            raise InputError("this is empty, or not an HDF5 file. Name a file that -o wrote.")
        try:
            # HDF5 refuses a second open by name with other locks or another mode. A stream takes no part.
            with Path(path).open("rb") as stream, h5py.File(stream, "r") as file:
                _check_header(file, format_name, version)
                yield file
        except InputError:
            raise
        except (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError, OverflowError):
            raise InputError(_DAMAGED) from None


def _check_header(file: h5py.File, format_name: str, version: int) -> None:
    found = attribute(file, "format")
    if not isinstance(found, str) or not found.startswith("stochtqd-"):
        raise InputError("this HDF5 file is not from stochtqd. Name a file that -o wrote.")
    if found != format_name:
        raise InputError(f"this is a {quoted(found)} file. Name a {format_name!r} file.")
    if (stored := attribute(file, "version")) > version:
        raise InputError(
            f"version: this stochtqd reads up to version {version}, not {stored}. Upgrade stochtqd."
        )


def set_attributes(group: h5py.Group, **values: object) -> None:
    """What is unknown is left out. Dictionaries become JSON text."""
    for name, value in values.items():
        if value is not None:
            group.attrs[name] = json.dumps(value) if isinstance(value, dict) else value


def attribute(group: h5py.Group, name: str) -> Any:
    value = group.attrs.get(name)
    value = value.item() if isinstance(value, np.generic) else value
    return value.decode() if isinstance(value, bytes) else value


def copy_attributes(group: h5py.Group, source: object, *names: str, prefix: str = "") -> None:
    set_attributes(group, **{prefix + name: getattr(source, name) for name in names})


def attributes(group: h5py.Group, *names: str, prefix: str = "") -> dict[str, Any]:
    return {name: attribute(group, prefix + name) for name in names}


def put(group: h5py.Group, name: str, values: ArrayLike, *dimensions: str) -> h5py.Dataset:
    """Without `dimensions`, the array is a dimension itself. They belong to this group or one above."""
    array = np.asarray(values)
    _check_size(f"{group.name.rstrip('/')}/{name}", array)
    if array.dtype.kind == "O":
        dataset = group.create_dataset(name, array.shape, h5py.string_dtype(), array if array.size else None)
    else:
        packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True, "fletcher32": True}
        dataset = group.create_dataset(name, data=array, **(packing if array.size else {}))
    if not dimensions:
        dataset.make_scale(name)
    for axis, dimension in enumerate(dimensions):
        home = group
        while dimension not in home and home.name != "/":
            home = home.parent
        dataset.dims[axis].attach_scale(home[dimension])
    return dataset


def _check_size(name: str, array: np.ndarray | h5py.Dataset) -> None:
    if array.size > (MAX_CELLS if array.ndim > 1 else MAX_ROWS["offers"]):
        raise InputError(f"{name}: this array is above the size limit. Use a smaller problem.")


def texts(values: Sequence[str]) -> np.ndarray:
    return np.array(values, object)


def numbered(count: int) -> np.ndarray:
    return np.arange(1, count + 1)


def get(group: h5py.Group, name: str) -> Any:
    """An array, or a list of text."""
    dataset = group[name]
    _check_size(dataset.name, dataset)
    return dataset.asstr()[()].tolist() if dataset.dtype.kind == "O" else dataset[()]
