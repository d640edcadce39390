// Nobody vouches for a trace, or overrules a doubt about it, without having had it before their eyes, enlarged.

import { ask } from "../dialogs.js";
import { h, svg } from "../dom.js";
import { doubtsOf, pointerTo, titleOf, traceOf } from "./scan.js";
import { scanImage } from "./tiles.js";
import { boundsOf } from "./viewport.js";

const MARGIN = 0.08; // of the shorter side
const WIDEST_SIDE_BY_SIDE = 3; // width over height; a rhythm strip's two pictures lie above each other

/** The traces that have been shown. One that an edit has changed since is another. */
const seen = new Set();

/** A vouch holds for a name, and so for a column and its rhythm strip alike. */
const tracesOf = (view, name) =>
  view.sheets.flatMap((sheet) => sheet.leads.filter(({ lead }) => lead === name).map((lead) => ({ sheet, lead })));
const keyOf = (view, name) => JSON.stringify([name, tracesOf(view, name).map(({ lead }) => lead.trace_px)]);

export const doubtedLeads = ({ sheets }) => [
  ...new Set(sheets.flatMap(({ leads }) => leads.filter(({ trusted }) => !trusted).map(({ lead }) => lead))),
];

/** Shows each lead in turn, and vouches for it if the reviewer says that it is right. */
export async function vouchFor(draft, names) {
  const view = draft.shown;
  const edits = [];
  for (const [place, name] of names.entries()) {
    if (!tracesOf(view, name).length) continue; // an edit that was still being read has renamed it
    if (!(await inspect(draft.path, view, name, progress(place, names), "It is right: vouch"))) break;
    const [{ sheet, lead }] = tracesOf(view, name);
    edits.push({ kind: "trust_lead", page: sheet.page, ...pointerTo(lead) });
  }
  if (edits.length) draft.add(...edits);
}

/** Shows each lead that is doubted or vouched for, unless it has been shown as it is now. False if the reviewer stops. */
export async function inspectUnseen(draft) {
  const view = draft.shown;
  const names = [...new Set([...doubtedLeads(view), ...view.vouched, ...doubtsOf(view).map(({ lead }) => lead)])].filter(
    (name) => tracesOf(view, name).length && !seen.has(keyOf(view, name)),
  );
  for (const [place, name] of names.entries())
    if (!(await inspect(draft.path, view, name, progress(place, names), "Go on"))) return false;
  return true;
}

const progress = (place, names) => (names.length > 1 ? ` (${place + 1} of ${names.length})` : "");

async function inspect(path, view, name, progress, submit) {
  const pairs = tracesOf(view, name).map(({ sheet, lead }) => pair(path, sheet, lead));
  const loaded = (image) =>
    new Promise((resolve, reject) => {
      image.onload = resolve;
      image.onerror = () => reject(new Error("The scan could not be loaded, so the trace cannot be checked."));
    });
  const doubts = doubtsOf(view).filter(({ lead }) => lead === name);
  const answer = await ask({
    title: `Check lead ${name} against the scan${progress}`,
    text: [
      doubts.map(({ message }) => h("p.note.warn", message)),
      pairs,
      h("p.muted", "Does the line follow this lead's ink all the way, into every peak? If not, cancel and mend it."),
    ],
    submit,
    wide: true,
    ready: Promise.all(pairs.flatMap((each) => [...each.querySelectorAll("image")]).map(loaded)),
  });
  if (answer) seen.add(keyOf(view, name));
  return Boolean(answer);
}

/** The lead's place on the scan, upright: once bare, and once under its trace. */
function pair(path, sheet, lead) {
  const turn = new DOMMatrix().rotate(90 * sheet.quarters);
  const places = lead.trace_px.flatMap((line) => line.flatMap((x, at) => (at % 2 ? [] : [[x, line[at + 1]]])));
  const turned = [...lead.outline_px, ...places].map(([x, y]) => turn.transformPoint({ x, y }));
  const [left, top, right, bottom] = boundsOf(turned.map(({ x, y }) => [x, y]));
  const margin = MARGIN * Math.min(right - left, bottom - top);
  const box = [left - margin, top - margin, right - left + 2 * margin, bottom - top + 2 * margin];
  const figure = (caption, trace) =>
    h(
      "figure",
      h("figcaption.muted", caption),
      svg(
        "svg.scan",
        { viewBox: box.join(" "), role: "img", "aria-label": caption },
        svg("g.content", { transform: turn }, svg("g", { class: trace && "faded" }, scanImage(path, sheet)), trace),
      ),
    );
  return h(
    "div.inspection",
    { class: box[2] < WIDEST_SIDE_BY_SIDE * box[3] && "side-by-side" },
    figure(`${titleOf(lead)} on the scan`),
    figure(`${titleOf(lead)} as it was read`, traceOf(lead)),
  );
}
