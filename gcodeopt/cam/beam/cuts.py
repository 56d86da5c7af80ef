"""What a beam cuts, from where, and in which order."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gcodeopt.cam import arcs
from gcodeopt.cam.arcs import Floats
from gcodeopt.cam.beam.common_line import Span, shared_spans
from gcodeopt.cam.beam.leads import Scrap
from gcodeopt.cam.beam.settings import Beam
from gcodeopt.cam.contour import Contour, joined, place_name
from gcodeopt.cam.ordering import Router
from gcodeopt.cam.profiles import Profile, entry_count, inside_first, spread_stations, tab_centres


@dataclass(frozen=True, slots=True, eq=False)
class Burn:
    """One pierce, and the path until the beam goes off."""

    path: Contour
    engraves: bool = False
    part: int = -1
    frees: Contour | None = None
    """The ring of the part or slug that is loose afterwards."""


@dataclass(frozen=True, slots=True, eq=False)
class _Piece:
    """A whole ring, or the stretch of one between two micro-joints or shared edges."""

    profile: int
    path: Contour
    starts_in_kerf: bool = False


def plan_cuts(
    profiles: Sequence[Profile], beam: Beam, scrap: Scrap, router: Router, warnings: list[str]
) -> list[Burn]:
    if not profiles:
        return []
    spans, neighbours = shared_spans(profiles) if beam.job.common_line else ({}, set())
    pieces = [
        piece
        for index, profile in enumerate(profiles)
        for piece in _pieces(index, profile, spans.get(index, []), beam, warnings)
    ]
    stations, joints, lead_ins, owners = _entries(pieces, beam, scrap, warnings)
    entries = np.where(np.isnan(lead_ins[:, :2]), joints[:, :2], lead_ins[:, :2])
    is_ring = np.array([piece.path.closed for piece in pieces])
    exits = np.where(
        is_ring[owners, None], joints[:, :2], np.array([piece.path.end for piece in pieces])[owners]
    )
    before = _between_pieces([*inside_first(profiles), *sorted(neighbours)], pieces)
    chosen = router.order(owners, entries, exits, before)
    ordered = [pieces[owner] for owner in owners[chosen]]
    lead_outs = scrap.fit_leads(
        joints[chosen],
        np.arange(len(chosen)),
        _lead_sizes(ordered, beam.lead_out_mm) * is_ring[owners[chosen]],
        is_ring[owners[chosen]],
        out=True,
    )
    last_of = {piece.profile: piece for piece in ordered}
    burns = []
    for piece, entry, lead_out in zip(ordered, chosen, lead_outs, strict=True):
        profile = profiles[piece.profile]
        is_loose = last_of[piece.profile] is piece and not (profile.is_outline and beam.job.tabs)
        paths = _paths(piece.path, stations[entry], lead_ins[entry], lead_out, beam.job.passes)
        burns += [Burn(path, part=profile.part) for path in paths[:-1]]
        burns.append(Burn(paths[-1], part=profile.part, frees=profile.ring if is_loose else None))
    return burns


def _pieces(
    index: int, profile: Profile, shared: list[Span], beam: Beam, warnings: list[str]
) -> list[_Piece]:
    ring = profile.ring
    gaps = [(start, end, True) for start, end in shared]
    if profile.is_outline and beam.job.tabs:
        span_mm = beam.tab_width_mm + beam.kerf_mm
        centres = tab_centres(ring, beam.job.tabs, span_mm, warnings)
        gaps += [(centre - span_mm / 2, centre + span_mm / 2, False) for centre in centres]
    if not gaps:
        return [_Piece(index, ring)]
    gaps.sort()
    pieces, reached, in_kerf = [], -np.inf, False
    for (_, end, is_shared), (start, _, _) in zip(
        gaps, [*gaps[1:], (gaps[0][0] + ring.length_mm, 0, 0)], strict=True
    ):
        reached, in_kerf = max((reached, in_kerf), (end, is_shared))
        # Between two shared edges lies only the corner's arc, which the neighbours' kerfs take away.
        if start - reached > 0.8 * beam.kerf_mm + 0.02:
            pieces.append(_Piece(index, ring.stretch(reached, start - reached), in_kerf))
    return pieces


def _lead_sizes(pieces: Sequence[_Piece], wanted_mm: float) -> Floats:
    """In a round hole a lead reaches no further than the centre."""
    sizes = np.full(len(pieces), wanted_mm)
    for index, piece in enumerate(pieces if wanted_mm else []):
        if piece.path.closed and (area_mm2 := piece.path.area_mm2) > 0:
            sizes[index] = min(wanted_mm, 2 * area_mm2 / piece.path.length_mm)
    return sizes


def _entries(
    pieces: Sequence[_Piece], beam: Beam, scrap: Scrap, warnings: list[str]
) -> tuple[Floats, Floats, Floats, np.ndarray]:
    """For each place where a piece may start: its station, joint, lead-in and piece."""
    stations = [
        spread_stations(piece.path, entry_count(piece.path.length_mm, len(pieces)), 1.5 * beam.lead_in_mm)
        if piece.path.closed
        else np.zeros(1)
        for piece in pieces
    ]
    owners = np.repeat(np.arange(len(pieces)), [len(own) for own in stations])
    joints = np.concatenate(
        [arcs.points_at(p.path.vertices, own) for p, own in zip(pieces, stations, strict=True)]
    )
    sizes_mm = _lead_sizes(pieces, beam.lead_in_mm)
    # A curved lead would run behind a micro-joint and cut it off.
    may_curve = np.array([piece.path.closed for piece in pieces]) & (sizes_mm == beam.lead_in_mm)
    leads = scrap.fit_leads(joints, owners, sizes_mm[owners], may_curve[owners], out=False)
    has_lead = ~np.isnan(leads[:, 0])
    served = np.bincount(owners, has_lead, len(pieces)) > 0
    warnings += [
        f"no lead-in fits the contour at {place_name(pieces[index].path.start)}, so it is pierced on its path"
        for index in np.flatnonzero(~served).tolist()
        if beam.lead_in_mm and not pieces[index].starts_in_kerf
    ]
    kept = has_lead | ~served[owners]
    return np.concatenate(stations)[kept], joints[kept], leads[kept], owners[kept]


def _between_pieces(pairs: list[tuple[int, int]], pieces: Sequence[_Piece]) -> list[tuple[int, int]]:
    own = defaultdict(list)
    for index, piece in enumerate(pieces):
        own[piece.profile].append(index)
    return [(first, then) for earlier, later in pairs for first in own[earlier] for then in own[later]]


def _paths(path: Contour, station_mm: float, lead_in: Floats, lead_out: Floats, passes: int) -> list[Contour]:
    """A ring goes round once a pass without stopping. An open piece starts afresh."""
    body = joined([path.restarted(station_mm)] * passes) if path.closed else path
    legs = [body]
    if not np.isnan(lead_in[0]):
        legs.insert(0, Contour(np.array([lead_in, [*body.start, 0.0]])))
    if not np.isnan(lead_out[0]):
        legs.append(Contour(np.array([[*body.end, lead_out[2]], [lead_out[0], lead_out[1], 0.0]])))
    return [joined(legs)] * (1 if path.closed else passes)
