// The list of edits in words, with what the server says has become of each.

import { h } from "../dom.js";
import { badge, spelt, when, whenTaken } from "../words.js";
import { orderEdit } from "./patient.js";
import { PRINTED } from "./printed.js";
import { BOUNDARIES } from "./vocabulary.js";

const given = (...parts) =>
  parts
    .filter(([value]) => value)
    .map((part) => part.join(" "))
    .join(", ");
/** Each takes the edit, its lead's title, and the view. */
const WORDS = {
  turn: (edit) => (edit.quarters ? `Turned by ${90 * edit.quarters}°` : "Upright as it came"),
  corners: () => "Corners set",
  scale: (edit) => `Scale set over ${edit.length_mm} mm`,
  rub_out: () => "Rubbed out",
  layout: (edit) => `Layout ${edit.rows}x${edit.columns}${edit.strips.length ? ` and ${edit.strips.join(", ")}` : ""}`,
  calibrate: (edit) =>
    given([edit.speed_mm_s, "mm/s"], [edit.gain_mm_mv, "mm/mV"], [edit.chest_gain_mm_mv, "mm/mV on the chest"]),
  rename_lead: (edit, lead) => `${lead} renamed ${edit.lead}`,
  move_lead: (_, lead) => `${lead} moved`,
  add_lead: (edit) => `Lead ${edit.lead} added`,
  drop_lead: (_, lead) => `${lead} dropped`,
  trust_lead: (_, lead) => `${lead} vouched for`,
  redraw: (_, lead) => `${lead} redrawn`,
  boundary: (edit) => `${BOUNDARIES[edit.boundary]} ${edit.from_r_ms === null ? "removed" : `at ${edit.from_r_ms} ms`}`,
  finding: (edit) => `${edit.urgent ? "Urgent finding" : "Finding"}: ${edit.text}`,
  remove_finding(edit, _, { result }) {
    const finding = result.findings.find(({ code, research }) => code === edit.code && research === edit.research);
    return finding ? `Finding removed: ${finding.text}` : "Finding removed";
  },
  printed: (edit) => `Printed ${PRINTED[edit.field].toLowerCase()}: ${edit.value || "none"}`,
  patient: (edit) => `Patient ${edit.patient.id}`,
  order: (edit) => `Order ${edit.accession_number || edit.placer_order || edit.filler_order || "cleared"}`,
  time: (edit) => (edit.recorded_at ? `Taken ${whenTaken(edit.recorded_at)}` : "Date not known"),
};
const STATES = { replaced: ["Replaced", ""], void: ["Not applied", "warn"] };

/** Of a recording with several sheets, it says which of them the edit is for. */
export function describe(edit, view, outcome = view.outcomes[edit.id]) {
  const name = outcome?.lead ?? edit.lead_name;
  const words = WORDS[edit.kind]?.(edit, name ? `Lead ${name}` : "A lead", view) || spelt(edit.kind);
  if (view.sheets.length < 2 || edit.page === undefined) return words;
  return `${words}, ${edit.all_pages ? "on all pages" : `on page ${edit.page + 1}`}`;
}

/** The edit in words, and under them why it does not count, if it does not. */
export function withOutcome(edit, view, outcome, author) {
  const state = STATES[outcome?.state];
  return [
    h(state ? "s" : "span", describe(edit, view, outcome)),
    " ",
    h("span.muted.small", author),
    outcome?.why && h("p.small", state && [badge(...state), " "], outcome.why),
  ];
}

export function editsPanel(draft) {
  const signatures = new Map(draft.stored.edits.map(({ edit, by, at }) => [edit.id, `${by}, ${when(at)}`]));

  function entry(edit) {
    const outcome = draft.outcomeOf(edit);
    const label = `Take back: ${describe(edit, draft.shown)}`;
    const isStrayOrder = edit.kind === "order" && outcome?.state === "void" && draft.mayMend;
    const again = () => draft.replace(edit, orderEdit(draft, edit));
    return h(
      "li.entry",
      h(
        "div",
        withOutcome(edit, draft.shown, outcome, signatures.get(edit.id) ?? "not saved"),
        isStrayOrder && h("div.row", h("button.slim", { onclick: again }, "Use it for this patient")),
      ),
      draft.mayMend && h("button.slim", { "aria-label": label, onclick: () => draft.replace(edit) }, "Take back"),
    );
  }

  return [
    h("h2", "Edits"),
    draft.edits.length ? h("ol", draft.edits.map(entry)) : h("p.muted", "None: this is the machine's reading."),
  ];
}
