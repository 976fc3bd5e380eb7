import mne
import numpy as np
import pytest
from scipy import spatial
from scipy.spatial.transform import Rotation

from earplab.analysis.forward import shells, solving
from earplab.analysis.forward.custom_head import custom_head
from earplab.analysis.forward.meshes import read_mesh, unit
from tests.analysis.sitting import table_in
from tests.marks import slow

RADII_MM = {"inner_skull": 78, "outer_skull": 84, "scalp": 90}
DIRECTIONS = {"EarL1": (-1, 0, -0.3), "EarL2": (-1, 0.2, -0.3), "EarR1": (1, 0, -0.3)}
DIRECTIONS |= {"EarR2": (1, -0.15, -0.2), "Cz": (0, 0, 1)}
POSITIONS_MM = {
    name: 90 * unit(np.array(direction, float)) for name, direction in DIRECTIONS.items()
}


def write_stl(path, corners):
    faces = np.zeros(len(corners), [("normal", "<f4", 3), ("at", "<f4", (3, 3)), ("_", "<u2")])
    faces["at"] = corners
    path.write_bytes(bytes(80) + len(corners).to_bytes(4, "little") + faces.tobytes())


def write_points(path, points_mm):
    rows = (f"{name},{x},{y},{z}" for name, (x, y, z) in points_mm.items())
    path.write_text("\n".join(["name,x,y,z", *rows]), "utf-8")


def ball(count=2500):
    points = unit(np.random.default_rng(0).normal(size=(count, 3)))
    return points, spatial.ConvexHull(points).simplices


@pytest.fixture
def head(tmp_path):
    points, triangles = ball()
    for name, radius_mm in RADII_MM.items():
        write_stl(tmp_path / f"{name}.stl", radius_mm * points[triangles])
    write_points(tmp_path / "points.csv", POSITIONS_MM)
    lines = [*(f"{name}: {name}.stl" for name in RADII_MM), "positions: points.csv", ""]
    (tmp_path / "head.yaml").write_text("\n".join(lines), "utf-8")
    return tmp_path / "head.yaml"


@pytest.fixture
def sensitivity(earplab, tmp_path):
    return lambda *more, sensor="in_ear": earplab(
        "sensitivity", "--sensor", sensor, "--out", tmp_path / "out", *more
    )


def test_concentric_spheres_agree_with_the_analytic_solution(sensitivity, head, tmp_path):
    assert sensitivity("--head", head)[0] == 0
    forward = mne.read_forward_solution(tmp_path / "out/sensor-fwd.fif", verbose="error")
    names, points_mm = forward["sol"]["row_names"], 1000 * forward["source_rr"]
    ours = forward["sol"]["data"].reshape(len(names), -1, 3)
    exact = np.array([analytic(POSITIONS_MM[name], points_mm) for name in names])
    for one, other in ((0, 1), (0, 2), (2, 3)):
        wanted = exact[one] - exact[other]
        errors = np.linalg.norm(ours[one] - ours[other] - wanted, axis=1)
        errors /= np.linalg.norm(wanted, axis=1)
        assert np.median(errors) < 0.05
        assert errors[np.linalg.norm(points_mm, axis=1) < 50].max() < 0.05


def analytic(electrode_mm, sources_mm, terms=120):
    """Volts for each A·m of dipoles along x, y and z, as a series of Legendre polynomials."""
    radii, sigmas = np.array(list(RADII_MM.values())) / 90, (0.33, 0.0132, 0.33)
    along, towards = unit(sources_mm), unit(electrode_mm)
    cosine, share = along @ towards, np.linalg.norm(sources_mm, axis=1) / 90
    total, before, legendre, slope = np.zeros_like(along), np.ones_like(cosine), cosine, 1.0
    for n in range(1, terms):
        rising, falling = (n + 1) / (2 * n + 1), n / (2 * n + 1)  # no current leaves the scalp
        for layer in (1, 0):
            up, down = rising * radii[layer] ** n, falling * radii[layer] ** -(n + 1)
            current = (n * up - (n + 1) * down) * sigmas[layer + 1] / sigmas[layer]
            rising = ((n + 1) * (up + down) + current) / (2 * n + 1) / radii[layer] ** n
            falling = (n * (up + down) - current) / (2 * n + 1) * radii[layer] ** (n + 1)
        across = (towards - cosine[:, None] * along).T
        total += (share ** (n - 1) / falling * (n * legendre * along.T + slope * across)).T
        slope = cosine * slope + (n + 1) * legendre
        before, legendre = legendre, ((2 * n + 1) * cosine * legendre - n * before) / (n + 1)
    return total / (4 * np.pi * sigmas[0] * 0.09**2)


@pytest.mark.timeout(400)
@pytest.mark.parametrize("mesh", ["coarse", slow("as shipped")])
def test_the_template_shows_the_papers_findings_and_is_solved_once(
    sensitivity, tmp_path, monkeypatch, mesh
):
    if mesh == "coarse":
        monkeypatch.setattr(shells, "_EVEN_RAYS", 250)
        monkeypatch.setattr(shells, "_MOST_RAYS", 600)
        monkeypatch.setattr(shells, "_FINEST_MM", 8.0)
        monkeypatch.setattr(solving, "_CORTEX_MM", 10.0)
    code, said, _ = sensitivity()
    assert code == 0 and "generic ears" in said
    rows = table_in(tmp_path / "out/sensitivity.tsv")
    assert {row["kind"] for row in rows} == {"within_ear", "between_ears", "ear_scalp"}
    for pair, side in (("EarL1-EarL2", "left"), ("EarR1-EarR2", "right")):
        by_region = {row["region"]: float(row["median_db"]) for row in rows if row["pair"] == pair}
        assert max(by_region, key=by_region.get) == f"{side}_inferior_temporal"
    depths = table_in(tmp_path / "out/depth.tsv")

    def falls_db(kind):
        near, far = (
            [float(row["median_db"]) for row in depths if (row["kind"], row["distance_mm"]) == key]
            for key in ((kind, "30"), (kind, "90"))
        )
        return np.subtract(near, far)

    assert falls_db("within_ear").min() > 1.2 * falls_db("between_ears").max() > 0
    assert "generic" in (tmp_path / "out/sensitivity.html").read_text(encoding="utf-8")

    monkeypatch.setattr(solving.mne, "make_bem_solution", None)
    assert sensitivity(sensor="ceegrid")[0] == 0
    assert len({row["pair"] for row in table_in(tmp_path / "out/sensitivity.tsv")}) > 100


def with_a_scan(head, swapped=False):
    """A pit 12 mm deep at the left ear, in a frame of its own. Returns its bottom."""
    flat_mm = np.mgrid[-20:21:2, -20:21:2].reshape(2, -1).T.astype(float)
    depth_mm = 12 * np.exp(-((flat_mm / 8) ** 2).sum(1))
    points_mm = unit(np.c_[np.full(len(flat_mm), -90), flat_mm] - (0, 0, 27))
    points_mm *= (90 - depth_mm)[:, None]
    marks_mm = dict(zip("abc", points_mm[[0, 12, -1]], strict=True))
    turn, bottom_mm = Rotation.from_rotvec((1, 2, 0.5)), points_mm[depth_mm.argmax()]
    write_stl(head.with_name("ear.stl"), turn.apply(points_mm)[spatial.Delaunay(flat_mm).simplices])
    on_scan = {
        name: turn.apply(point_mm) for name, point_mm in (marks_mm | {"EarL1": bottom_mm}).items()
    }
    if swapped:
        on_scan["a"], on_scan["c"] = on_scan["c"], on_scan["a"]
    write_points(head.with_name("ear.csv"), on_scan)
    others = {name: position_mm for name, position_mm in POSITIONS_MM.items() if name != "EarL1"}
    write_points(head.with_name("points.csv"), others | marks_mm)
    head.write_text(
        head.read_text("utf-8") + "left_ear: {scan: ear.stl, points: ear.csv}\n", "utf-8"
    )
    return bottom_mm


def test_an_ear_scan_is_aligned_and_merged_and_the_skull_gives_way(head):
    bottom_mm = with_a_scan(head)
    anatomy, known = custom_head(head, [])
    assert known["earl1"] == pytest.approx(bottom_mm, abs=0.01)
    made = shells.shells_of(anatomy)
    assert np.linalg.norm(made.scalp.points_mm - bottom_mm, axis=1).min() < 2.5
    scalp, outer, inner = (
        np.linalg.norm(shell.points_mm - made.centre_mm, axis=1)
        for shell in (made.scalp, made.outer_skull, made.inner_skull)
    )
    assert min((scalp - outer).min(), (outer - inner).min()) > 1
    assert set(made.scalp.edges()[1]) == {2}


def test_a_freesurfer_subject_and_surfaces_in_metres_are_read(head, tmp_path):
    points, triangles = ball(500)
    for folder in ("bem", "surf"):
        (tmp_path / "anna" / folder).mkdir(parents=True)
    files = {"bem/outer_skin.surf": 90, "bem/outer_skull.surf": 84, "bem/inner_skull.surf": 78}
    for name, radius_mm in (files | {"surf/lh.white": 70}).items():
        mne.write_surface(tmp_path / "anna" / name, radius_mm * points, triangles)
    head.write_text("subject: anna\npositions: points.csv\n", "utf-8")
    anatomy, _ = custom_head(head, [])
    sources_mm = solving.sources_mm(anatomy, shells.shells_of(anatomy))
    assert np.linalg.norm(sources_mm, axis=1) == pytest.approx(70, abs=0.01)
    write_stl(tmp_path / "metres.stl", 0.09 * points[triangles])
    assert np.linalg.norm(read_mesh(tmp_path / "metres.stl").points_mm[0]) == pytest.approx(90)


def _open(head):
    points, triangles = ball()
    write_stl(head.with_name("scalp.stl"), 90 * points[triangles[1:]])


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (_open, "scalp.stl: the surface is open along 3 edges"),
        (
            lambda head: head.with_name("scalp.stl").write_text("x", "utf-8"),
            "cannot be read as a surface",
        ),
        (
            lambda head: write_points(
                head.with_name("points.csv"), POSITIONS_MM | {"EarL2": (-120, 0, 0)}
            ),
            "EarL2 is 30 mm from the skin",
        ),
        (
            lambda head: write_points(head.with_name("points.csv"), {"Cz": (0, 0, 90)}),
            "EarL1",
        ),
        (
            lambda head: head.write_text(
                "scalp: inner_skull.stl\ninner_skull: scalp.stl\npositions: points.csv", "utf-8"
            ),
            "do not lie within each other",
        ),
        (lambda head: with_a_scan(head, swapped=True), "Are two swapped"),
    ],
)
def test_a_bad_head_gets_its_cause_and_no_number(sensitivity, head, tmp_path, spoil, cause):
    spoil(head)
    code, _, complaint = sensitivity("--head", head)
    assert code and cause in " ".join(complaint.split())
    assert not list(tmp_path.glob("out/*"))
