"""Small files that claim a huge size are refused before they are read."""

import gzip
import zipfile

import nibabel
import numpy as np
import pytest

from bids_normmap.anatomy.volume import read_volume
from bids_normmap.dataset.tables.text import read_table
from bids_normmap.errors import BadInput
from tests import builders
from tests.importing.exports import write_workbook


def with_rows(folder, rows):
    plain = zipfile.ZipFile(write_workbook(folder / "plain.xlsx", sheet=[["name"], ["A1"]]))
    with plain, zipfile.ZipFile(folder / "t.xlsx", "w") as book:
        for name in plain.namelist():
            book.writestr(
                name, plain.read(name).replace(b"</sheetData>", f"{rows}</sheetData>".encode())
            )
    return folder / "t.xlsx"


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ('<row r="2000000000"><c r="A2000000000"><v>1</v></c></row>', "rows in a sheet"),
        ("".join(f'<row r="{at}"><c r="XFD{at}"/></row>' for at in range(3, 300)), "empty cells"),
    ],
    ids=["rows", "columns"],
)
def test_a_workbook_with_cells_far_away(tmp_path, rows, said):
    with pytest.raises(BadInput, match=rf"t\.xlsx.*{said}.*copy the table"):
        read_table(with_rows(tmp_path, rows))


def test_one_row_that_is_formatted_to_the_end_does_no_harm(tmp_path):
    assert list(read_table(with_rows(tmp_path, '<row r="3"><c r="XFD3"/></row>'))["name"]) == ["A1"]


@pytest.mark.parametrize("shape", [(30_000,) * 3, (990,) * 3, (990, 990, 990, 1)])
@pytest.mark.parametrize("name", ["t1.nii", "t1.nii.gz"])
def test_a_scan_that_claims_more_voxels_than_it_has(tmp_path, name, shape):
    image = nibabel.Nifti1Image(np.ones((4, 4, 4), "i2"), np.eye(4))
    content, header = image.to_bytes(), image.header
    header.set_data_shape(shape)
    content = header.binaryblock + content[348:]
    (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith("gz") else content)
    with pytest.raises(BadInput, match=rf"{name}.* voxels"):
        read_volume(tmp_path / name)


def test_a_ct_that_is_all_metal(tmp_path, capsys):
    voxels = np.full((60, 60, 60), 3000, "i2")
    voxels[0, 0, 0] = -1000
    nibabel.Nifti1Image(voxels, np.eye(4)).to_filename(tmp_path / "ct.nii")
    assert builders.tool("contacts", tmp_path / "ct.nii", tmp_path / "out.tsv") == 65
    assert "100% of its voxels are brighter" in " ".join("".join(capsys.readouterr()).split())
