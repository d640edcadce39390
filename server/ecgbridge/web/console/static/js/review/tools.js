// The mending tools that work on the scan. Each is a short conversation that ends in edits.
//
// `run` gets the bench: `place` and `lead` wait for the reviewer, and `add` makes an edit on the page that is shown.
// If the reviewer takes another tool instead, they never resolve.

import { h, options, svg } from "../dom.js";
import { describe } from "./edits.js";
import { askCalibration, askLayout, askLeadName, askLength, askNameTaken } from "./forms.js";
import { vouchFor } from "./inspection.js";
import { pointerTo, titleOf } from "./scan.js";
import { boundsOf, cornersOf, middle } from "./viewport.js";

const ERASERS_MM = [1, 2, 4, 8, 16];
const REPLACED_BY_A_LAYOUT = ["rename_lead", "move_lead", "add_lead", "drop_lead"];

const line = (points) => svg("polyline", { points: points.join(" ") });
const outline = (points) => svg("polygon", { points: points.join(" ") });
const box = (points) => outline(cornersOf(...boundsOf(points)));
const ENDS = { points: 2, drag: "ends", sketch: line };

// These keep their values from one use to the next.
const eraserMm = h(
  "select",
  options(
    ERASERS_MM.map((mm) => [mm, `${mm} mm`]),
    4,
  ),
);
const snaps = h("input", { type: "checkbox", checked: true });

function turn({ scan, draft, add }) {
  const turned = { kind: "turn", page: scan.sheet.page, quarters: (scan.quarters + 1) % 4 };
  const last = draft.edits.at(-1);
  if (last?.kind === "turn" && last.page === turned.page) draft.replace(last, turned);
  else add(turned);
}

/** Ends the doubt about a page that lies the right way already. */
function upright({ scan, add }) {
  add({ kind: "turn", quarters: scan.quarters });
}

async function corners({ scan, place, add }) {
  const sides = ["Width", "Height"].map((name) =>
    h("input", { type: "number", min: 10, max: 1000, "aria-label": `${name} in mm` }),
  );
  const points = await place({
    hint: "With the page upright, click the four corners of the sheet.",
    options: h("span.inline", "Its size, if known", sides[0], "×", sides[1], "mm"),
    points: 4,
    sketch: outline,
  });
  const size_mm = sides.every((side) => side.value) ? sides.map((side) => Number(side.value)) : null;
  const [x0, y0] = scan.viewport.toScreen(middle(points));
  const bearing = (point) => {
    const [x, y] = scan.viewport.toScreen(point);
    return Math.atan2(y - y0, x - x0); // least at the top left, and growing clockwise
  };
  add({ kind: "corners", corners_px: points.toSorted((one, other) => bearing(one) - bearing(other)), size_mm });
}

async function scale({ place, add }) {
  const hint = "Click two places whose distance you know, far apart. A large square is 5 mm.";
  const [from_px, to_px] = await place({ hint, points: 2, sketch: line });
  const length = await askLength();
  if (length) add({ kind: "scale", from_px, to_px, ...length });
}

async function layout({ scan, draft, place, add }) {
  await draft.read();
  const replaced = draft.edits
    .filter((edit) => REPLACED_BY_A_LAYOUT.includes(edit.kind) && edit.page === scan.sheet.page)
    .filter((edit) => draft.outcomeOf(edit)?.state === "applied");
  const answer = await askLayout(
    scan.sheet.layout,
    replaced.map((edit) => describe(edit, draft.shown)),
  );
  if (!answer) return;
  const hint =
    "Drag a box around the traces: from where the top row begins to where the bottom row ends, without the pulses.";
  const area_px = answer.marksArea ? await place({ ...ENDS, hint, sketch: box }) : null;
  add({ kind: "layout", ...answer.layout, area_px });
}

async function calibrate({ scan, draft, add }) {
  await draft.read();
  const calibration = await askCalibration(scan.sheet, draft.shown.sheets);
  if (calibration) add({ kind: "calibrate", ...calibration });
}

/** No two leads share a name, so one that has the new name already takes the old one, or is dropped. */
async function rename({ scan, draft, lead }) {
  const chosen = await lead("Click the lead to rename.");
  const answer = await askLeadName(`Rename ${titleOf(chosen)}`);
  if (!answer) return;
  await draft.read();
  const own = { page: scan.sheet.page, ...pointerTo(chosen) };
  const isOwn = (other) => other.page === own.page && (own.lead_id ? other.id === own.lead_id : other.lead === chosen.lead);
  const holder = draft.shown.sheets
    .flatMap(({ page, leads }) => leads.map((each) => ({ ...each, page })))
    .find((other) => !isOwn(other) && !other.is_strip && other.lead === answer.lead.replace(/^-/, ""));
  const edits = [{ kind: "rename_lead", ...own, lead: answer.lead }];
  if (holder && !chosen.is_strip) {
    const way = await askNameTaken(titleOf(holder), titleOf(chosen));
    if (!way) return;
    const kind = way === "swap" ? { kind: "rename_lead", lead: titleOf(chosen) } : { kind: "drop_lead" };
    edits.push({ ...kind, page: holder.page, ...pointerTo(holder) });
  }
  draft.add(...edits);
}

async function move({ lead, place, add }) {
  const chosen = await lead("Click the lead to move.");
  const [from_px, to_px] = await place({
    ...ENDS,
    hint: `Click where ${titleOf(chosen)} begins and ends, on the line that it rests on.`,
  });
  add({ kind: "move_lead", ...pointerTo(chosen), from_px, to_px });
}

async function addLead({ place, add }) {
  const [from_px, to_px] = await place({
    ...ENDS,
    hint: "Click where the lead begins and ends, on the line that it rests on.",
  });
  const answer = await askLeadName("Add a lead", { mayBeStrip: true });
  if (answer) add({ kind: "add_lead", from_px, to_px, ...answer });
}

async function drop({ lead, add }) {
  add({ kind: "drop_lead", ...pointerTo(await lead("Click the lead to drop.")) });
}

async function vouch({ draft, lead }) {
  const chosen = await lead("Click the lead to check and vouch for.");
  await draft.read();
  await vouchFor(draft, [chosen.lead]);
}

async function rubOut({ scan, place, add }) {
  const radiusPx = () => (eraserMm.value / 2) * scan.pxPerMm;
  const sketch = (points) => {
    const stroke = svg("path.eraser", { d: `M${points.join(" ")}h0` });
    stroke.style.strokeWidth = 2 * radiusPx() * scan.viewport.scale;
    return stroke;
  };
  const eraser = {
    hint: "Drag over what is no trace.",
    options: h("label.inline", "Width", eraserMm),
    points: 1,
    drag: "path",
    sketch,
  };
  for (;;) add({ kind: "rub_out", path_px: await place(eraser), radius_px: radiusPx() });
}

async function redraw({ scan, place, add }) {
  for (;;) {
    const { chosen } = scan; // where traces cross, only the reviewer knows whose a stretch is
    const path_px = await place({
      hint: `Drag along ${chosen ? `the trace of ${titleOf(chosen)}` : "a trace"}, or click its turning points and press Enter.`,
      options: h("label.inline", snaps, "Snap to the ink"),
      points: Infinity,
      drag: "path",
      sketch: line,
    });
    const lead = chosen ?? scan.leadAt(path_px[0]);
    add({ kind: "redraw", path_px, ...(lead && pointerTo(lead)), snap: snaps.checked });
  }
}

export const TOOLS = {
  turn: { group: "Page", label: "Turn", key: "T", run: turn },
  upright: { group: "Page", label: "Is upright", key: "I", run: upright },
  corners: { group: "Page", label: "Corners", key: "C", run: corners },
  scale: { group: "Page", label: "Scale", key: "S", run: scale },
  layout: { group: "Page", label: "Layout", key: "L", run: layout },
  calibrate: { group: "Page", label: "Speed, gain", key: "G", run: calibrate },
  rename: { group: "Lead", label: "Rename", key: "N", run: rename },
  move: { group: "Lead", label: "Move", key: "M", run: move },
  add: { group: "Lead", label: "Add", key: "A", run: addLead },
  drop: { group: "Lead", label: "Drop", key: "D", run: drop },
  vouch: { group: "Lead", label: "Vouch", key: "V", run: vouch },
  rubOut: { group: "Trace", label: "Rub out", key: "E", run: rubOut },
  redraw: { group: "Trace", label: "Redraw", key: "W", run: redraw },
};
