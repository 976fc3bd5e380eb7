"""Writes sensitivity.html, sensitivity.tsv and the forward model."""

from pathlib import Path

import mne

from earplab.analysis.forward import drawing, solving
from earplab.analysis.forward.custom_head import custom_head, on_the_skin_mm
from earplab.analysis.forward.sensitivity import DEPTHS_MM, KINDS, WHOLE, Pair, pairs_of
from earplab.analysis.forward.shells import shells_of
from earplab.analysis.forward.template import positions_mm, template
from earplab.analysis.report.page import render
from earplab.analysis.report.tables import number
from earplab.errors import BadInput
from earplab.files.documents import check_out, replacing_in
from earplab.files.storage import write_atomically
from earplab.study.folder import Study
from earplab.study.journal import table_bytes
from earplab.study.sensors import Electrode, Sensor
from earplab.talk.operator import Operator

_MOST_PAIRS, _MAPS_OF_A_KIND, _ROWS_OF_A_KIND = 5000, 2, 30


def write_sensitivity(
    study: Study, sensor: Sensor, head: Path | None, out: Path, operator: Operator
) -> str:
    """Write the sensitivity report, and return its finding as a sentence."""
    check_out(out)
    electrodes = _electrodes(sensor, with_cz=head is None)
    operator.phase("Step 1 of 4: shaping the head")
    anatomy, known = custom_head(head, electrodes) if head else (template(), {})
    shells = shells_of(anatomy)
    placed_mm = (
        on_the_skin_mm(electrodes, known, shells, head)
        if head
        else positions_mm(electrodes, shells)
    )
    sources_mm, file = solving.sources_mm(anatomy, shells), solving.cache_file(shells, study.cache)
    operator.phase(
        "Step 2 of 4: solving the head"
        + (", which takes about a minute, once" if not file.exists() else "")
    )
    solved = solving.solution(shells, file)
    operator.phase("Step 3 of 4: working out what each electrode sees")
    forward = solving.forward_of(solved, placed_mm, sources_mm)
    pairs = pairs_of(forward, electrodes, placed_mm)
    operator.phase("Step 4 of 4: drawing")
    by_kind = {
        words: of_kind
        for kind, words in KINDS.items()
        if (of_kind := [pair for pair in pairs if pair.kind == kind])
    }
    mapped = [
        pair
        for of_kind in by_kind.values()
        for pair in of_kind[: _MAPS_OF_A_KIND if of_kind[0].kind == "within_ear" else 1]
    ]
    remarks = list(anatomy.remarks)
    if not head and (
        assumed := [
            electrode.name
            for electrode in electrodes
            if electrode.is_on_ear and electrode.angle_deg is None
        ]
    ):
        remarks.append(
            f"These have no angle in the sensor, so their places are assumed: {', '.join(assumed)}."
        )
    page = render(
        "sensitivity.html",
        f"What the sensor {sensor.name} can see",
        [],
        remarks,
        sentence=(sentence := _finding(pairs)),
        by_kind={words: of_kind[:_ROWS_OF_A_KIND] for words, of_kind in by_kind.items()},
        count=len(pairs),
        sources=forward["nsource"],
        on_cortex=bool(anatomy.cortex),
        conductivities=solving.SIEMENS_A_METRE,
        ears=drawing.ears(shells.scalp, anatomy.ears_mm, placed_mm),
        fall=drawing.fall_with_distance(pairs),
        maps=list(
            zip(
                mapped,
                drawing.maps(mapped, anatomy.cortex, 1000 * forward["source_rr"]),
                strict=True,
            )
        ),
    )
    regions = (
        [pair.name, pair.kind, region, number(db)]
        for pair in pairs
        for region, db in pair.by_region_db.items()
    )
    depths = (
        [pair.name, pair.kind, int(mm), number(db)]
        for pair in pairs
        for mm, db in zip(DEPTHS_MM, pair.by_depth_db, strict=True)
    )
    with replacing_in(out) as new:
        write_atomically(new / "sensitivity.html", page.encode(errors="replace"))
        write_atomically(
            new / "sensitivity.tsv",
            table_bytes([["pair", "kind", "region", "median_db"], *regions]),
        )
        write_atomically(
            new / "depth.tsv", table_bytes([["pair", "kind", "distance_mm", "median_db"], *depths])
        )
        forward["info"].pop("working_dir", None)  # it may hold the user's name
        mne.write_forward_solution(new / "sensor-fwd.fif", forward, overwrite=True, verbose="error")
    return sentence


def _electrodes(sensor: Sensor, with_cz: bool) -> list[Electrode]:
    used = [electrode for electrode in sensor.electrodes if electrode.place != "unused"]
    ears = sum(electrode.is_on_ear for electrode in used)
    if (
        with_cz
        and ears == len(used)
        and all(electrode.name.casefold() != "cz" for electrode in used)
    ):
        used.append(Electrode(name="Cz", place="scalp"))  # for scale
    if not ears or len(used) < 2:
        raise BadInput(
            f"the sensor {sensor.name} needs an ear electrode, and another one to pair it with"
        )
    if ears * (len(used) - (ears + 1) / 2) > _MOST_PAIRS:
        raise BadInput(f"the sensor {sensor.name} has over {_MOST_PAIRS} pairs, which is the limit")
    return used


def _finding(pairs: list[Pair]) -> str:
    best = pairs[0]
    said = (
        f"{KINDS[best.kind]}, {best.name} sees most, and it sees the "
        f"{best.best_region.replace('_', ' ')} lobe best."
    )
    between = next((pair for pair in pairs if pair.kind == "between_ears"), best)
    if between is not best:
        less_db = between.by_region_db[WHOLE] - best.by_region_db[WHOLE]
        said += (
            f" Over the whole brain it gets {abs(less_db):.0f} dB "
            f"{'less' if less_db > 0 else 'more'} than {between.name} between the ears."
        )
    return said
