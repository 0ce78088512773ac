"""A CT and a scan after surgery, simulated from a T1 with plain SciPy and nibabel."""

import nibabel as nib
import numpy as np
import pandas as pd
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation

XYZ = ["x", "y", "z"]
DEPTHS = ("AD", "HD", "DC", "ID")


def motion(degrees, mm, seed=0):
    """A rigid move of exactly this size, about a random axis and in a random direction."""
    axis, direction = (
        v / np.linalg.norm(v) for v in np.random.default_rng(seed).normal(size=(2, 3))
    )
    return from_matvec(Rotation.from_rotvec(np.radians(degrees) * axis).as_matrix(), mm * direction)


def real_contacts(anatomy):
    """DC11 to DC20 repeat the positions of ID1 to ID10, and are left out."""
    table = pd.read_csv(anatomy / "sub-ecog_contacts.tsv", sep="\t")
    table = table[~table["name"].isin([f"DC{number}" for number in range(11, 21)])]
    return table.assign(group=table["name"].str.rstrip("0123456789")).set_index("name")


def grid_points(shape, affine):
    return apply_affine(affine, np.moveaxis(np.indices(shape, np.float32), 0, -1))


def sample(data, affine, points, outside=0):
    indices = np.moveaxis(apply_affine(np.linalg.inv(affine), points), -1, 0)
    return ndimage.map_coordinates(data, indices, np.float32, order=1, cval=outside)


def tissues(t1, brain):
    """Hounsfield units on the T1's grid: bone is what is dark around the brain."""
    head = ndimage.binary_fill_holes(ndimage.binary_closing(t1 > 20, iterations=4))
    depth = ndimage.distance_transform_edt(~ndimage.binary_closing(brain, iterations=4))
    bone = head & (depth > 2) & (depth < 13) & (ndimage.gaussian_filter(t1, 1) < 45) | (
        depth > 4
    ) & (depth < 7)
    return np.select([bone, head | (depth < 5)], [1200, 30], -1000).astype(np.float32)


def with_metal(data, affine, contacts, slice_mm):
    """Each contact blooms into a Gaussian that thick slices stretch and dim."""
    sigma = np.hypot(0.8, np.array([0, 0, slice_mm]) / 12**0.5)
    for index in apply_affine(np.linalg.inv(affine), contacts):
        box = tuple(slice(max(int(i) - 7, 0), int(i) + 9) for i in index)
        offsets = np.moveaxis(np.mgrid[box], 0, -1) - index
        distance = offsets * nib.affines.voxel_sizes(affine) / sigma
        data[box] += 4500 * 0.8 / sigma[2] * np.exp(-0.5 * (distance**2).sum(-1))
    return np.minimum(data, 3071)


def ct_image(units, affine, contacts, move, slice_mm=1.5, seed=0):
    """``move`` takes the T1's mm to the CT's. The voxels run left and back, as DICOM's do."""
    centre = apply_affine(move @ affine, ndimage.center_of_mass(units > 300))
    size = np.array([-0.7, -0.7, slice_mm])
    shape = np.abs(np.array([200, 230, 190]) / size).astype(int)
    grid = from_matvec(np.diag(size), centre - size * shape / 2)
    points = grid_points(shape, np.linalg.inv(move) @ grid)
    data = ndimage.gaussian_filter(sample(units, affine, points, -1000), (0.8, 0.8, 0.4))
    data = with_metal(data, grid, apply_affine(move, contacts), slice_mm)
    data += np.random.default_rng(seed).normal(0, 25, data.shape)
    return nib.Nifti1Image(data.astype(np.int16), grid)


def operated(t1, affine, brain, centre, radii, move, sag=3.0, seed=0):
    """The scan after surgery, and the true mask on the T1's grid.

    The cavity is a lumpy ellipsoid of fluid. The brain sags by up to ``sag`` mm around it, and the
    scan has another gain, a bias field and noise.
    """
    rng, points = np.random.default_rng(seed), grid_points(t1.shape, affine)
    lumps = 0.08 * np.sin(points / 6 + rng.uniform(0, 6, 3)).sum(-1)
    cavity = ndimage.binary_closing(brain, iterations=3) & (
        np.linalg.norm((points - centre) / radii, axis=-1) < 1 + lumps
    )
    emptied = ndimage.gaussian_filter(np.where(cavity, 22, t1), 0.5)

    grid = from_matvec(np.diag([1.0, 1.0, 1.2]), apply_affine(move, [-100, -130, -90]))
    points = grid_points((200, 240, 170), np.linalg.inv(move) @ grid)
    inside = sample(ndimage.gaussian_filter(brain.astype(np.float32), 3), affine, points)
    nearness = inside * np.exp(-0.5 * ((points - centre) ** 2).sum(-1) / 30**2)
    data = sample(emptied, affine, points + sag * nearness[..., None] * [0, 0.6, 0.8])
    data = 3 * data * (1 + points[..., 1] / 600) + rng.normal(0, 8, data.shape)
    return nib.Nifti1Image(np.abs(data).astype(np.int16), grid), cavity


def with_wider_ventricles(t1, labels):
    """The lateral ventricles, grown by about 5 mm."""
    steps = ndimage.generate_binary_structure(3, 2)
    return np.where(ndimage.binary_dilation(np.isin(labels, [4, 43]), steps, 4), np.float32(22), t1)


def reoriented(image):
    """The same image with its axes swapped and flipped."""
    return image.as_reoriented(np.array([[2, -1], [0, 1], [1, -1]]))


def dice(mask_image, truth, affine):
    found = (
        sample(mask_image.get_fdata(), mask_image.affine, grid_points(truth.shape, affine)) > 0.5
    )
    return 2 * (found & truth).sum() / (found.sum() + truth.sum())


def rough_points(contacts, seed=0):
    """Each depth electrode's ends in any order; numbered ends for the rest. All are 2 mm off."""
    rng, rows = np.random.default_rng(seed), []
    for group, own in contacts.groupby("group"):
        corner = [round(len(own) ** 0.5) - 1] * (len(own) > 20)
        for place in rng.permutation([0, *corner, len(own) - 1]):
            name = group if group in DEPTHS else own.index[place]
            rows.append([name, *own[XYZ].iloc[place] + rng.normal(0, 2 / 3**0.5, 3)])
    return pd.DataFrame(rows, columns=["name", *XYZ])
