// What the tools on the scan ask in words and numbers.

import { ask } from "../dialogs.js";
import { h } from "../dom.js";
import { CABRERA_LEADS, STANDARD_LEADS } from "./vocabulary.js";

const KNOWN_LEADS = [...STANDARD_LEADS, "-aVR", "V3R", "V4R", "V7", "V8", "V9"];
const LEAD_NAME = "-?[A-Za-z][A-Za-z0-9]{0,7}";
const LEAD_NAMES = `[\\s,]*(${LEAD_NAME}([\\s,]+|$))*`;
const ORDERS = {
  standard: { label: "Standard", leads: STANDARD_LEADS },
  cabrera: { label: "Cabrera", leads: CABRERA_LEADS },
};
const NUMBER = { type: "number", step: "any", half: true };

/** "avr" is aVR. */
const canonical = (name) => KNOWN_LEADS.find((known) => known.toLowerCase() === name.toLowerCase()) ?? name;
const leadsIn = (text) =>
  text
    .split(/[\s,]+/)
    .filter(Boolean)
    .map(canonical);

export const askLength = () =>
  ask({
    title: "Set the scale",
    text: "At 25 mm/s, a row of ten seconds is 250 mm long.",
    fields: [
      { ...NUMBER, name: "length_mm", label: "Distance on the paper, in mm", min: 1, max: 1000, required: true },
    ],
  });

export async function askLeadName(title, { mayBeStrip = false } = {}) {
  const name = {
    name: "lead",
    label: "Name of the lead",
    required: true,
    pattern: LEAD_NAME,
    suggestions: KNOWN_LEADS,
  };
  const strip = { name: "is_strip", label: "It is a rhythm strip", type: "checkbox" };
  const text = "A minus in front, as in -aVR, says that it is printed upside down.";
  const answer = await ask({ title, text, fields: mayBeStrip ? [name, strip] : [name] });
  return answer && { ...answer, lead: canonical(answer.lead) };
}

/** Resolves with "swap", "drop" or null. */
export async function askNameTaken(taken, old) {
  const choices = [
    ["swap", `Call it ${old}: swap the two names`],
    ["drop", "Drop it"],
  ];
  const answer = await ask({
    title: `Another lead is called ${taken}`,
    fields: [{ name: "way", label: "What becomes of that one", choices }],
  });
  return answer?.way;
}

/** Sheets that are calibrated alike stay so, unless the reviewer says otherwise. */
export function askCalibration({ layout, page }, sheets) {
  const figuresOf = (sheet) => ["speed_mm_s", "gain_mm_mv", "chest_gain_mm_mv"].map((name) => sheet.layout?.[name]).join();
  const allPages = {
    name: "all_pages",
    label: `For all ${sheets.length} pages, and not only for page ${page + 1}`,
    type: "checkbox",
    value: new Set(sheets.map(figuresOf)).size === 1,
  };
  const GAIN = { ...NUMBER, min: 1, max: 100, suggestions: [5, 10, 20] };
  return ask({
    title: "Speed and gain",
    text: "Take them from the page's print, or from its calibration pulse, which is 1 mV high.",
    fields: [
      {
        ...NUMBER,
        name: "speed_mm_s",
        label: "Speed, mm/s",
        value: layout?.speed_mm_s ?? 25,
        min: 5,
        max: 200,
        suggestions: [12.5, 25, 50],
      },
      { ...GAIN, name: "gain_mm_mv", label: "Gain, mm/mV", value: layout?.gain_mm_mv ?? 10 },
      {
        ...GAIN,
        name: "chest_gain_mm_mv",
        label: "Chest leads, if theirs differs",
        value: layout?.chest_gain_mm_mv,
      },
      ...(sheets.length > 1 ? [allPages] : []),
    ],
  });
}

/**
 * Resolves with the fields of a layout edit, and whether the reviewer will mark where the traces lie.
 * It opens with the sheet's present layout. `replaced` has, in words, the edits that a new one would replace.
 */
export async function askLayout(present, replaced) {
  const [, rows, columns] = /^(\d+)x(\d+)/.exec(present?.name) ?? [null, 3, 4];
  const COUNT = { type: "number", half: true, min: 1, required: true };
  const names = (present?.leads ?? []).join(" ");
  const orderOfNames = Object.keys(ORDERS).find((order) => ORDERS[order].leads.join(" ") === names);
  const leadsOf = ({ order, own, rows, columns }) =>
    order === "own" ? leadsIn(own) : ORDERS[order].leads.slice(0, rows * columns);
  const showOrder = ({ target: { form, value } }) => value in ORDERS && (form.elements.own.value = "");
  const showOwn = ({ target: { form } }) => (form.elements.order.value = "own");
  const answer = await ask({
    title: "Choose the layout",
    text: replaced.length > 0 && h("p.note.warn", `It takes the place of these edits: ${replaced.join("; ")}.`),
    fields: [
      { ...COUNT, name: "rows", label: "Rows, without rhythm strips", value: rows, max: 24 },
      { ...COUNT, name: "columns", label: "Columns", value: columns, max: 6 },
      {
        name: "strips",
        label: "Rhythm strips below them",
        value: present?.strips.join(" "),
        half: true,
        pattern: LEAD_NAMES,
        placeholder: "None",
      },
      {
        name: "order",
        label: "Order of the leads",
        half: true,
        value: orderOfNames ?? (names ? "own" : "standard"),
        choices: [...Object.entries(ORDERS).map(([order, { label }]) => [order, label]), ["own", "As named"]],
        onchange: showOrder,
      },
      {
        name: "own",
        label: "Or name them, down each column in turn",
        value: orderOfNames ? "" : names,
        pattern: LEAD_NAMES,
        oninput: showOwn,
      },
      { name: "simultaneous", label: "All columns show the same seconds", type: "checkbox", value: present?.simultaneous },
      { name: "marksArea", label: "Let me mark where the traces lie", type: "checkbox", value: !present },
    ],
    action(values) {
      const [places, named] = [values.rows * values.columns, leadsOf(values).length];
      if (named !== places) throw new Error(`This layout has ${places} places, but ${named} leads are named.`);
    },
  });
  if (!answer) return null;
  const { order, own, marksArea, strips, ...shape } = answer;
  return { marksArea, layout: { ...shape, strips: leadsIn(strips), leads: leadsOf(answer) } };
}
