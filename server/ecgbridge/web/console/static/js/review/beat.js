// The Beat view: every lead's typical beat on one axis, with the wave boundaries to drag or to type.

import { fill, h, options, svg } from "../dom.js";
import { Gestures } from "./gestures.js";
import { grid, penPath } from "./paper.js";
import { Viewport, cornersOf } from "./viewport.js";
import { BOUNDARIES } from "./vocabulary.js";

const MM_PER_MS = 0.1;
const GAIN_MM_MV = 20;
const HEADROOM_MM = 10;
const GRASP_PX = 40;
const [EARLIEST_MS, LATEST_MS] = [-490, 770]; // what an edit may give

export function beatView(draft) {
  const viewport = new Viewport("The typical beat. Its boundaries can also be typed below.", "on-paper");
  const leadChooser = h("select", { onchange: draw });
  const typedInto = new Set(); // the fields whose text has not become an edit yet
  const inputs = Object.fromEntries(Object.keys(BOUNDARIES).map((name) => [name, boundaryInput(name)]));
  const xOf = (ms) => (ms + 1000 * draft.shown.representative_r_s) * MM_PER_MS;
  const msOf = (x) => Math.round(x / MM_PER_MS - 1000 * draft.shown.representative_r_s);
  const known = () => Object.entries(draft.shown.boundaries_ms).filter(([, ms]) => ms !== null);
  const move = (boundary, from_r_ms) =>
    draft.add({ kind: "boundary", boundary, from_r_ms, px_per_s: draft.shown.px_per_s });

  function boundaryInput(name) {
    function onchange({ target }) {
      if (!target.reportValidity()) return;
      typedInto.delete(target);
      move(name, target.value === "" ? null : Number(target.value));
    }
    return h("input", {
      type: "number",
      min: EARLIEST_MS,
      max: LATEST_MS,
      placeholder: "none",
      disabled: !draft.mayMend,
      onchange,
      oninput: ({ target }) => typedInto.add(target),
      onblur: ({ target }) => target.validity.valid && typedInto.delete(target) && showValues(),
    });
  }

  /** A field keeps what is being typed, and shows an edit that is still being read. */
  function showValues() {
    for (const [name, input] of Object.entries(inputs)) {
      const unread = draft.edits.findLast((edit) => edit.boundary === name && !draft.outcomeOf(edit));
      const ms = unread ? unread.from_r_ms : draft.shown.boundaries_ms[name];
      const text = ms === null ? "" : String(Math.round(ms));
      if (typedInto.has(input) || input.value === text) continue;
      input.value = text;
      if (input === document.activeElement) input.select(); // or the next key would add to it
    }
  }

  function dragged([[from], [to]]) {
    const away = ([, ms]) => Math.abs(xOf(ms) - from) * viewport.scale;
    const [nearest] = known().sort((one, other) => away(one) - away(other));
    if (nearest && away(nearest) < GRASP_PX) move(nearest[0], Math.min(Math.max(msOf(to), EARLIEST_MS), LATEST_MS));
  }

  function draw() {
    const { representative: beats, result } = draft.shown;
    const samplesUv = beats.flatMap((beat) => beat.samples_uv);
    const reachMm = (uv) => HEADROOM_MM + 5 * Math.ceil((uv * GAIN_MM_MV) / 5000);
    const zero = reachMm(Math.max(...samplesUv));
    const height = zero + reachMm(-Math.min(...samplesUv));
    const mmPerSample = (1000 * MM_PER_MS) / result.sample_rate_hz;
    const width = 5 * Math.ceil((beats[0].samples_uv.length * mmPerSample) / 5);
    const pen = ({ lead, samples_uv }) =>
      svg("path.pen", {
        class: leadChooser.value && leadChooser.value !== lead && "faint",
        d: penPath(samples_uv, 0, zero, mmPerSample, GAIN_MM_MV),
      });
    const lines = known().map(([, ms]) => svg("path.boundary", { d: `M${xOf(ms)} 0v${height}` }));
    fill(viewport.content, grid(width, height), beats.map(pen), lines);
    showValues();
    viewport.setExtent(cornersOf(0, 0, width, height));
  }

  const name = ([boundary, ms], place) => {
    const [x, top] = viewport.toScreen([xOf(ms), 0]);
    return svg("text.reading-out.name", { x: x + 4, y: Math.max(top, 0) + 16 * (place + 1) }, BOUNDARIES[boundary]);
  };
  const sketch = (points) => points.length > 1 && svg("path", { d: `M${points[1][0]} 0v${viewport.size[1]}` });
  viewport.addEventListener("move", () => fill(viewport.labels, known().map(name)));
  draft.addEventListener("change", showValues);
  new Gestures(viewport).use(draft.mayMend ? { points: 2, drag: "ends", sketch, finish: dragged } : null);

  const bench = h(
    "div.bench",
    viewport.element,
    h(
      "div.hint.row",
      Object.entries(inputs).map(([boundary, input]) => h("label.inline", BOUNDARIES[boundary], input)),
      h("span.muted", "ms from the R"),
    ),
    h(
      "div.viewbar.row",
      viewport.buttons(),
      h("label.inline", "Lead", leadChooser),
      draft.mayMend && h("span.muted", "Drag a boundary, or type it. Empty its field if there is no such wave."),
      h("span.push.muted.small", `${1000 * MM_PER_MS} mm/s, ${GAIN_MM_MV} mm/mV`),
    ),
  );
  return () => {
    const leads = draft.shown.representative.map((beat) => beat.lead);
    if (!leads.length)
      return h("p.empty", "No typical beat was found. Mend the traces, or vouch for the leads that are right.");
    fill(leadChooser, options([["", "All"], ...leads], leadChooser.value));
    draw();
    return bench;
  };
}
