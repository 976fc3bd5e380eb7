"""A lab's own anatomy, ear scans and electrode positions, as a head file names them."""

from pathlib import Path

import numpy as np
from pydantic import Field
from scipy.spatial.transform import Rotation

from earplab.analysis.arrays import Array
from earplab.analysis.forward.meshes import Mesh, read_mesh, unit
from earplab.analysis.forward.shells import Anatomy, Shells
from earplab.errors import BadInput, unknown
from earplab.files.storage import read_text
from earplab.files.validation import validated
from earplab.plan.parameters import Parameters, Surroundings
from earplab.plan.trial_table import read_rows
from earplab.study.sensors import Electrode
from earplab.study.settings import Section
from earplab.study.yaml_text import parse_yaml

_OFF_THE_SKIN_MM, _MISFIT_MM = 10.0, 3.0
_OF_A_SUBJECT = {"scalp": "outer_skin", "outer_skull": "outer_skull", "inner_skull": "inner_skull"}


class _Scan(Section):
    scan: Path
    points: Path


class _HeadFile(Section):
    format_version: int = Field(1, ge=1, le=1)
    subject: Path | None = None
    scalp: Path | None = None
    outer_skull: Path | None = None
    inner_skull: Path | None = None
    cortex: list[Path] = Field(default_factory=list)
    positions: Path
    left_ear: _Scan | None = None
    right_ear: _Scan | None = None


class _Point(Parameters):
    name: str
    x: float
    y: float
    z: float


def custom_head(path: Path, electrodes: list[Electrode]) -> tuple[Anatomy, dict[str, Array]]:
    """Read a head file, and return its anatomy and its points by their names in lower case."""
    if path.is_dir():
        raise BadInput(
            f"{path} is a folder. Name it as `subject:` in a head file, with your `positions:`."
        )
    given = validated(_HeadFile, parse_yaml(read_text(path), str(path)) or {}, str(path))
    folder = path.parent
    files = {key: getattr(given, key) for key in _OF_A_SUBJECT}
    cortex = given.cortex
    if subject := given.subject:
        files = {
            key: file or subject / "bem" / f"{_OF_A_SUBJECT[key]}.surf"
            for key, file in files.items()
        }
        white = [subject / "surf" / f"{side}.white" for side in ("lh", "rh")]
        cortex = cortex or [file for file in white if (folder / file).is_file()]
    if not (files["scalp"] and files["inner_skull"]):
        raise BadInput(f"{path}: give `scalp` and `inner_skull`, or a FreeSurfer `subject`")
    meshes = {key: read_mesh(folder / file) for key, file in files.items() if file}
    inner_mm = meshes["inner_skull"].points_mm
    if not 80 < (width_mm := np.ptp(inner_mm, axis=0).max()) < 300:
        raise BadInput(
            f"{path}: the inner skull is {width_mm:.0f} mm long. Give it in millimetres or metres."
        )
    known = _points_mm(folder / given.positions, metres_below=0.5)
    remarks = (
        ["The outer skull was not given, so its thickness is assumed."]
        if "outer_skull" not in meshes
        else []
    )
    scans = {}
    for side, scan in (("left", given.left_ear), ("right", given.right_ear)):
        if scan:
            scans[side], misfit_mm = _aligned(
                read_mesh(folder / scan.scan, closed=False), folder / scan.points, known
            )
            remarks.append(
                f"The {side} ear's scan fits its points within {misfit_mm:.1f} mm. What lies "
                "outside of it, as seen from the head's middle, is carved away with it."
            )
    ears_mm = {side: scan.points_mm.mean(0) for side, scan in scans.items()}
    for side in {"left", "right"} - ears_mm.keys():
        if ear_points := [
            known[electrode.name.casefold()]
            for electrode in electrodes
            if electrode.is_on_ear and electrode.side == side and electrode.name.casefold() in known
        ]:
            ears_mm[side] = (
                np.round(np.mean(ear_points, axis=0) / 10) * 10
            )  # so that a similar sensor shares the solution
            remarks.append(
                f"No scan of the {side} ear was given, so it is as the scalp's surface has it."
            )
    # Low in the skull, from where an ear canal runs nearly along a ray.
    centre_mm = inner_mm.min(0) + np.ptp(inner_mm, axis=0) * (0.5, 0.5, 0.3)

    def carved(directions: Array, reach_mm: Array) -> Array:
        for side, scan in scans.items():
            axis = unit(ears_mm[side] - centre_mm)
            near = directions @ axis >= (unit(scan.points_mm - centre_mm) @ axis).min()
            reach_mm = reach_mm.copy()
            reach_mm[near] = np.fmin(
                reach_mm[near], scan.reach_mm(centre_mm, directions[near], nearest=True)
            )
        return reach_mm

    for side, ear in scans.items():
        rays = unit(ear.points_mm[:: 1 + len(ear.points_mm) // 200] - centre_mm)
        if not (carved(rays, skin_mm := meshes["scalp"].reach_mm(centre_mm, rays)) < skin_mm).any():
            raise BadInput(
                f"{path}: once aligned, the {side} ear's scan does not reach into the scalp"
            )
    surfaces = (meshes["scalp"], meshes.get("outer_skull"), meshes["inner_skull"])
    brain = [read_mesh(folder / file, closed=False) for file in cortex]
    return Anatomy(
        str(path),
        centre_mm,
        *surfaces,
        brain,
        dict(sorted(ears_mm.items())),
        carved,
        sorted(remarks),
    ), known


def on_the_skin_mm(
    electrodes: list[Electrode], known: dict[str, Array], shells: Shells, where: Path
) -> dict[str, Array]:
    corners = shells.scalp.points_mm[shells.scalp.triangles]
    shares = np.array([(a, b, 6 - a - b) for a in range(7) for b in range(7 - a)]) / 6
    skin_mm, positions = (shares @ corners).reshape(-1, 3), {}
    for electrode in electrodes:
        if (position_mm := known.get(electrode.name.casefold())) is None:
            raise BadInput(f"{where}: positions: {unknown('electrode', electrode.name, known)}")
        if (off_mm := np.linalg.norm(skin_mm - position_mm, axis=1).min()) > _OFF_THE_SKIN_MM:
            raise BadInput(
                f"{where}: the electrode {electrode.name} is {off_mm:.0f} mm from the skin, "
                "and the "
                f"limit is {_OFF_THE_SKIN_MM:g}. Are the positions in the surfaces' frame, and is "
                "the ear's scan given?"
            )
        positions[electrode.name] = position_mm
    return positions


def _points_mm(path: Path, metres_below: float) -> dict[str, Array]:
    rows = read_rows(path, _Point, Surroundings(0, ()))
    points = np.array([(row.x, row.y, row.z) for row in rows])
    names = [row.name.casefold() for row in rows]
    for name in {name for name in names if names.count(name) > 1}:
        raise BadInput(f"{path}: the point {name} is given twice")
    return dict(
        zip(names, points * (1000 if np.abs(points).max() < metres_below else 1), strict=True)
    )


def _aligned(scan: Mesh, points: Path, known: dict[str, Array]) -> tuple[Mesh, float]:
    """Align a scan by least squares on the points that it shares with `known`.

    The scan's other points are added to `known`.
    """
    measured_mm = _points_mm(points, metres_below=0.5)
    shared = [name for name in measured_mm if name in known]
    ours, theirs = (
        np.reshape([positions_mm[name] for name in shared], (-1, 3))
        for positions_mm in (measured_mm, known)
    )
    if len(shared) < 3 or np.linalg.svd(ours - ours.mean(0))[1][1] < 1:
        raise BadInput(
            f"{points}: at least three points, not on one line, must also be among the head's "
            "positions"
        )
    turn = Rotation.align_vectors(theirs - theirs.mean(0), ours - ours.mean(0))[0]

    def moved(points_mm: Array) -> Array:
        return turn.apply(points_mm - ours.mean(0)) + theirs.mean(0)

    if (misfit_mm := float(np.linalg.norm(moved(ours) - theirs, axis=1).max())) > _MISFIT_MM:
        raise BadInput(
            f"{points}: these fit the head's points only within {misfit_mm:.1f} mm. Are two "
            "swapped, or of the other ear?"
        )
    known |= {
        name: moved(position_mm) for name, position_mm in measured_mm.items() if name not in shared
    }
    return Mesh(moved(scan.points_mm), scan.triangles), misfit_mm
