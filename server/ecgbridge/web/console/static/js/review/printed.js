// What the cardiograph printed, each value under its crop of the scan, and correcting it.

import { ask } from "../dialogs.js";
import { h, svg } from "../dom.js";
import { whenTaken } from "../words.js";
import { setTime } from "./patient.js";
import { scanImage } from "./tiles.js";

const MARGIN_MM = 1;
const SHOWN_PX_PER_MM = 4.5;
const SEXES = { F: "Female", M: "Male" };
export const PRINTED = {
  recorded_at: "Date",
  age_years: "Age in years",
  sex: "Sex",
  statements: "Statements",
  device: "Device",
  filters: "Filters",
};
const INPUTS = {
  age_years: { type: "number", min: 0, max: 125, step: "any" },
  sex: { choices: [["", "Not printed"], ...Object.entries(SEXES)] },
  statements: { label: "Statements, with ; between them" },
};

export function printedPanel(draft) {
  const { result, header_places, sheets } = draft.shown;

  function entry([field, label]) {
    const [value, place] = [result.header[field], header_places.find((each) => each.field === field)];
    if (value === null && !place) return null;
    const onclick = () => (field === "recorded_at" ? setTime(draft) : correct(draft, field, value));
    return h(
      "li",
      place && crop(draft.path, sheets.find(({ page }) => page === place.page), place.outline_px, label),
      h(
        "div.entry",
        h("div", h("span.muted", `${label} `), h("bdi", inWords(field, value))),
        draft.mayMend && h("button.slim", { "aria-label": `Correct: ${label}`, onclick }, "Correct"),
      ),
    );
  }

  const entries = Object.entries(PRINTED).map(entry).filter(Boolean);
  return entries.length > 0 && [h("h2", "Printed on the original"), h("ul", entries)];
}

function inWords(field, value) {
  if (value === null) return field === "recorded_at" ? "Day and month cannot be told apart" : "Not known";
  if (field === "recorded_at") return value.includes("T") ? whenTaken(value) : value;
  return field === "sex" ? SEXES[value] : [value].flat().join("; ");
}

/** The scan within an outline, turned so that its top edge is level. */
function crop(path, sheet, [[x, y], [rightX, rightY], , [belowX, belowY]], label) {
  const margin = MARGIN_MM * sheet.px_per_mm;
  const [width, height] = [Math.hypot(rightX - x, rightY - y), Math.hypot(belowX - x, belowY - y)].map((px) => px + 2 * margin);
  const level = new DOMMatrix().rotateFromVector(rightX - x, y - rightY).translate(-x, -y);
  return svg(
    "svg.crop",
    {
      viewBox: [-margin, -margin, width, height].join(" "),
      width: (SHOWN_PX_PER_MM * width) / sheet.px_per_mm,
      role: "img",
      "aria-label": `${label} on the scan`,
    },
    svg("g", { transform: level }, scanImage(path, sheet)),
  );
}

async function correct(draft, field, value) {
  const answer = await ask({
    title: "Correct what is printed",
    text: "As it stands on the paper. Leave it empty if the paper does not say.",
    fields: [{ name: "value", label: PRINTED[field], value: [value ?? ""].flat().join("; "), ...INPUTS[field] }],
  });
  if (answer) draft.add({ kind: "printed", field, value: String(answer.value ?? "") });
}
