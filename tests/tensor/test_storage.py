import io
import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from pymanopt_lott import TensorTrain, synthetic
from tests.completion.cases import assert_same_cores

TRAIN = synthetic.gaussian_target((3, 4), 2, rng=0)
VERSION_1 = {
    "format": "pymanopt-lott tensor train",
    "version": 1,
    "order": 2,
    "core_0": TRAIN[0],
    "core_1": TRAIN[1],
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "train.npz"


def test_twelve_cores_survive_a_new_process_that_imports_no_extra(path, tmp_path):
    train = synthetic.gaussian_target(range(2, 14), 3, rng=0)
    train.save(path)
    script = (
        "import sys, pymanopt_lott as lott;"
        "lott.TensorTrain.load(sys.argv[1]).save(sys.argv[2]);"
        "assert not {'pandas', 'xarray', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, path, tmp_path / "copy"], check=True)
    assert_same_cores(TensorTrain.load(tmp_path / "copy"), train)


def test_writes_the_documented_format(path):
    TRAIN.save(str(path))
    assert list(path.parent.iterdir()) == [path]
    with np.load(path, allow_pickle=False) as archive:
        np.testing.assert_equal(dict(archive), VERSION_1)


@pytest.mark.parametrize("write", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, lambda a: a.astype(">f8")])
def test_reads_version_1(write, layout, path):
    write(path, **VERSION_1 | {"core_0": layout(TRAIN[0])})
    loaded = TensorTrain.load(path)
    assert_same_cores(loaded, TRAIN)
    assert all(core.flags.writeable for core in loaded)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": None}, "not written by TensorTrain.save"),
        ({"format": "other"}, "not written by TensorTrain.save"),
        ({"version": 2}, "core_0 has the wrong dtype"),
        ({"version": 3, "order": None}, "version 3, newer .* Upgrade"),
        ({"version": 0}, "version is not a positive integer"),
        ({"order": 10**15}, "has 2 cores"),
        ({"core_1": None}, "should have 2"),
        ({"core_1": None, "core_2": TRAIN[1]}, "core_1"),
        ({"core_1": TRAIN[1].astype(object)}, "wrong dtype"),
        ({"core_1": TRAIN[1].astype(np.float32)}, "wrong dtype"),
        ({"core_1": TRAIN[1][:1]}, "left rank must be 2"),
        ({"core_1": TRAIN[1] * np.nan}, "must be finite"),
    ],
)
def test_refuses_wrong_members(change, message, path):
    np.savez(path, **{k: v for k, v in (VERSION_1 | change).items() if v is not None})
    with pytest.raises(ValueError, match=f"Cannot load .*train.npz: .*{message}"):
        TensorTrain.load(path)


def test_refuses_truncated_files_and_text(path):
    TRAIN.save(path)
    content = path.read_bytes()
    for damaged in [b"1,2,3\n", *(content[:end] for end in range(0, len(content), 37))]:
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match=r"truncated, damaged or not an \.npz"):
            TensorTrain.load(path)


def test_a_changed_byte_never_gives_other_cores(path):
    TRAIN.save(path)
    content = path.read_bytes()
    for place in range(0, len(content), 7):
        path.write_bytes(content[:place] + bytes([content[place] ^ 0x55]) + content[place + 1 :])
        try:
            loaded = TensorTrain.load(path)
        except ValueError:
            continue
        assert_same_cores(loaded, TRAIN)


@pytest.mark.parametrize(
    ("directory_agrees", "message"),
    [(False, "claims 16000000000000 bytes"), (True, "more data than it can hold")],
)
def test_refuses_a_header_that_claims_more_than_the_file_holds(directory_agrees, message, path):
    np.savez(path, **{k: v for k, v in VERSION_1.items() if k != "core_1"})
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (2, 10**12, 1)}
    )
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("core_1.npy", header.getvalue())
        if directory_agrees:
            archive.getinfo("core_1.npy").file_size += 16 * 10**12
    with pytest.raises(ValueError, match=message):
        TensorTrain.load(path)


@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
@pytest.mark.parametrize("step", ["numpy.savez", "os.fsync", "os.replace"])
def test_a_failed_save_leaves_the_earlier_file(error, step, path, monkeypatch):
    def fail(file, *_, **__):
        if step == "numpy.savez":
            file.write(b"half")
        raise error

    TRAIN.save(path)
    with monkeypatch.context() as patch:
        patch.setattr(step, fail)
        with pytest.raises(error):
            TRAIN.round(1).save(path)
    assert list(path.parent.iterdir()) == [path]
    assert_same_cores(TensorTrain.load(path), TRAIN)


@pytest.mark.skipif(os.name != "posix", reason="Needs links and permission bits.")
def test_saving_over_a_file_keeps_its_links_and_permissions(path, tmp_path):
    path.touch(0o600)
    (tmp_path / "link").symlink_to(path)
    TRAIN.save(tmp_path / "link")
    assert path.stat().st_mode & 0o777 == 0o600
    assert_same_cores(TensorTrain.load(path), TRAIN)


def test_missing_file_or_directory(path):
    with pytest.raises(FileNotFoundError):
        TensorTrain.load(path)
    with pytest.raises(FileNotFoundError, match="directory does not exist"):
        TRAIN.save(path / "train.npz")


def test_an_empty_member_of_a_vast_shape_is_refused(tmp_path):
    np.savez(tmp_path / "train.npz", format=np.empty((10**12, 0), dtype="U1"))
    with pytest.raises(ValueError, match="header of format"):
        TensorTrain.load(tmp_path / "train.npz")
