// The ECG view: the recovered signal on a true grid, with calipers.

import { fill, h, svg } from "../dom.js";
import { Gestures } from "./gestures.js";
import { GAIN_MM_MV, SPEED_MM_S, ecgPaper } from "./paper.js";
import { Viewport, cornersOf } from "./viewport.js";

const SHORTEST_BEAT_MS = 200; // a shorter span is no rate
const FINEST_GRID_PX = 3; // closer lines only tint the paper
const HINT = "Drag, or click twice, to measure. With Shift or two fingers, a drag moves the paper.";

export function ecgView(draft) {
  const { viewport, parts } = measuredPaper("The ECG");
  const bench = h("div.bench", parts);
  return () => {
    if (!draft.shown.segments.length) return h("p.empty", "No waveform was recovered. Mend the page in the Scan view.");
    const { element, width, height } = ecgPaper(draft.shown);
    fill(viewport.content, element);
    viewport.setExtent(cornersOf(0, 0, width, height));
    return bench;
  };
}

/** {viewport, parts}: the parts go into a bench. `controls` are added to its bar. */
export function measuredPaper(label, ...controls) {
  const viewport = new Viewport(`${label}. Arrow keys move the calipers, and Space sets them.`, "on-paper");
  const readout = h("p", { role: "status" }, HINT);
  let measured = null;

  function words([[x1, y1], [x2, y2]]) {
    const ms = (1000 * Math.abs(x2 - x1)) / SPEED_MM_S;
    const rate = ms >= SHORTEST_BEAT_MS ? ` (${Math.round(60000 / ms)} bpm)` : "";
    return `${Math.round(ms)} ms${rate}, ${((y1 - y2) / GAIN_MM_MV).toFixed(2)} mV`;
  }

  function drawn(ends) {
    if (ends.length < 2) return null;
    const [[x1, y1], [x2, y2]] = ends;
    return svg(
      "g.sketch",
      svg("path", { d: `M${x1} ${y1 - 12}v24m0 -12H${x2}m0 -12v24m0 -12V${y2}m-6 0h12` }),
      svg(
        "text.reading-out",
        { x: (x1 + x2) / 2, y: Math.min(y1, y2) - 18 },
        words(ends.map((end) => viewport.toContent(end))),
      ),
    );
  }

  function keep(ends) {
    measured = ends;
    readout.textContent = ends ? words(ends) : HINT;
    viewport.panBy(0, 0);
  }

  new Gestures(viewport).use({ points: 2, drag: "ends", sketch: drawn, finish: keep });
  viewport.addEventListener("move", () => {
    fill(viewport.labels, measured && drawn(measured.map((end) => viewport.toScreen(end))));
    viewport.element.classList.toggle("small-grid", viewport.scale < FINEST_GRID_PX);
  });
  const onchange = (event) => viewport.element.classList.toggle("unmarked", !event.target.checked);
  const bar = h(
    "div.viewbar.row",
    viewport.buttons(),
    h("label.inline", h("input", { type: "checkbox", checked: true, onchange }), "Wave boundaries"),
    controls,
    h("span.push.muted.small", `${SPEED_MM_S} mm/s, ${GAIN_MM_MV} mm/mV`),
  );
  const clear = h("button.quiet", { onclick: () => keep(null) }, "Clear");
  return { viewport, parts: [viewport.element, h("div.hint.row", readout, clear), bar] };
}
