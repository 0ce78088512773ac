"""Each imaging step on one real patient's T1, with its accuracy. CTs and surgery are simulated.

The peer of the rigid registration is SimpleITK's Mattes mutual information.
"""

import json
import sys
import tempfile
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from measuring import command, measure, real_data
from nibabel.affines import apply_affine

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.imaging import simulated
from tests.imaging.simulated import XYZ, motion

PLAIN_SITK = """
import sys, SimpleITK as sitk
sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(1)
fixed, moving = (sitk.ReadImage(path, sitk.sitkFloat32) for path in sys.argv[1:])
method = sitk.ImageRegistrationMethod()
method.SetMetricAsMattesMutualInformation(32)
method.SetMetricSamplingStrategy(method.REGULAR)
method.SetMetricSamplingPercentage(0.05, 1)
method.SetOptimizerAsRegularStepGradientDescent(2, 1e-2, 100)
method.SetOptimizerScalesFromPhysicalShift()
method.SetShrinkFactorsPerLevel([8, 4, 2])
method.SetSmoothingSigmasPerLevel([3, 2, 1])
geometry = sitk.CenteredTransformInitializerFilter.GEOMETRY
start = sitk.CenteredTransformInitializer(fixed, moving, sitk.Euler3DTransform(), geometry)
method.SetInitialTransform(start)
method.Execute(fixed, moving)
"""
CAVITIES = [
    ("R", "temporal", (38, 0, -25), (20, 26, 16)),
    ("R", "frontal", (25, 40, 25), (14, 14, 14)),
    ("L", "parietal", (-30, -60, 45), (18, 15, 18)),
]

anatomy = real_data("anatomy")
own, table = anatomy / "freesurfer/sub-ecog", anatomy / "sub-ecog_contacts.tsv"
t1, contacts = nib.load(own / "mri/T1.mgz"), simulated.real_contacts(anatomy)
data, brain = t1.get_fdata(dtype=np.float32), nib.load(own / "mri/aparc+aseg.mgz").get_fdata() > 0


def step(label, *arguments):
    measure(label, [command("normmap"), *arguments])


def regions(folder):
    step("regions, from FreeSurfer", "localise", table, own, folder / "a")
    step("regions, by registration", "localise", table, own / "mri/T1.mgz", folder / "b")
    a, b = (pd.read_csv(folder / name / "channeltable.tsv", sep="\t")["region"] for name in "ab")
    print(f"  the same region: {(a == b).mean():.1%}")


def cts(folder):
    units, ct, rough = simulated.tissues(data, brain), folder / "ct.nii", folder / "rough.tsv"
    simulated.rough_points(contacts).to_csv(rough, sep="\t", index=False)
    for seed, thickness in enumerate((1.5, 1.0, 2.0)):
        move, out, points = motion(15, 20, seed), folder / f"ct{seed}", contacts[XYZ].to_numpy()
        simulated.ct_image(units, t1.affine, points, move, thickness, seed).to_filename(ct)
        step(f"register, {thickness} mm slices", "register", ct, own, out)
        step("contacts", "contacts", ct, out, "--t1", own, "--rough-points", rough)
        about = json.loads((out / "from-CT_to-T1w_xfm.json").read_text())
        error = np.linalg.norm(apply_affine(about["Matrix"] @ move, points) - points, axis=1).max()
        found = pd.read_csv(out / "space-ScanRAS_electrodes.tsv", sep="\t", index_col="name")
        near = np.linalg.norm(found[XYZ].reindex(contacts.index) - points, axis=1) < 1
        print(
            f"  largest error {error:.2f} mm, sharpness {about['Sharpness']:.2f}; named and within "
            f"1 mm: {near[contacts['group'].isin(simulated.DEPTHS)].mean():.1%} of depth "
            f"contacts, {near.mean():.1%} of all"
        )
    nib.Nifti1Image(data, t1.affine).to_filename(folder / "t1.nii")
    measure("plain SimpleITK, rigid", [sys.executable, "-c", PLAIN_SITK, folder / "t1.nii", ct])


def cavities(folder):
    labels = nib.load(own / "mri/aparc+aseg.mgz").get_fdata()
    for seed, (side, lobe, *place) in enumerate(CAVITIES):
        move = motion(8, 10, seed)
        later = simulated.with_wider_ventricles(data, labels) if lobe == "frontal" else data
        after, truth = simulated.operated(later, t1.affine, brain, *map(np.array, place), move)
        after.to_filename(path := folder / "after.nii")
        before, how = (own / "mri/T1.mgz", "T1 alone") if seed == 2 else (own, "FreeSurfer")
        step(
            f"resection, {lobe}, {how}",
            "resection",
            before,
            path,
            folder,
            "--side",
            side,
            "--lobe",
            lobe,
        )
        mask = nib.load(folder / "space-T1w_desc-resection_mask.nii.gz")
        print(f"  Dice {simulated.dice(mask, truth, t1.affine):.2f}")


for part in (regions, cts, cavities):
    with tempfile.TemporaryDirectory() as name:
        part(Path(name))
