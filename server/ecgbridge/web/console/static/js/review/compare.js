// The Compare view: this ECG above another of the same patient.

import { get } from "../api.js";
import { fill, h, options, svg } from "../dom.js";
import { statedWords, when, whenTaken } from "../words.js";
import { measuredPaper } from "./ecg.js";
import { ecgPaper } from "./paper.js";
import { cornersOf } from "./viewport.js";
import { written } from "./vocabulary.js";

const TITLE_MM = 15;
const COMPARED = {
  heart_rate_bpm: "Rate",
  pr_ms: "PR",
  qrs_ms: "QRS",
  qt_ms: "QT",
  qtc_ms: "QTc",
  qrs_axis_deg: "Axis",
};

const dateOf = (ecg) => (ecg.recorded_at ? `Taken ${whenTaken(ecg.recorded_at)}` : `Received ${when(ecg.received_at)}`);

function titled(title, view, top) {
  const { measurements, findings } = view.result;
  const values = Object.entries(COMPARED).map(([key, name]) => `${name} ${written(key, measurements[key])}`);
  const stated = statedWords(findings);
  const { element, width, height } = ecgPaper(view, { isCrowded: true });
  element.setAttribute("transform", `translate(0 ${top + TITLE_MM})`);
  const lines = [`${title}: ${values.join(" · ")}`, stated.join("; ")];
  return {
    parts: [lines.map((line, place) => svg("text.title", { y: top + 7 + 6 * place }, line)), element],
    width,
    bottom: top + TITLE_MM + height,
  };
}

export function compareView(draft) {
  const chooser = h("select", { "aria-label": "The other ECG", onchange: draw });
  const link = h("a", "Open it");
  const { viewport, parts } = measuredPaper("Two ECGs", chooser, link);
  const bench = h("div.bench", parts);
  let others = [];

  async function draw() {
    const other = others[chooser.selectedIndex];
    const view = await get(`/api/recordings/${other.recording_id}?version=${other.version}`);
    if (other !== others[chooser.selectedIndex]) return;
    const upper = titled("This ECG", draft.shown, 0);
    const lower = titled(dateOf(other), view, upper.bottom);
    link.href = `/review/${other.recording_id}`;
    fill(viewport.content, upper.parts, lower.parts);
    viewport.setExtent(cornersOf(0, 0, Math.max(upper.width, lower.width), lower.bottom));
  }

  return async () => {
    const whose = ({ identity: { patient } }) => `${patient.id}|${patient.issuer}`;
    if (whose(draft.shown) !== whose(draft.stored))
      return h("p.empty", "Save the new patient to see their other ECGs.");
    others = await get(`${draft.path}/others`);
    if (!others.length) return h("p.empty", "This patient has no other released ECG here.");
    fill(
      chooser,
      options(
        others.map((ecg) => [ecg.recording_id, dateOf(ecg)]),
        chooser.value,
      ),
    );
    await draw();
    return bench;
  };
}
