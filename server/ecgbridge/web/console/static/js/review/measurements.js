// The measurements, beside those that the cardiograph printed.

import { show } from "../dialogs.js";
import { h, table } from "../dom.js";
import { kindOf, learnKinds, written } from "./vocabulary.js";

/** By unit: a difference beyond this is marked. It only guides the eye; plugins decide what holds a page. */
const NOTABLE = { bpm: 5, ms: 30, "°": 30 };

export function measurementsPanel({ result, sheets }) {
  learnKinds(result);
  const keys = [...new Set([...Object.keys(result.measurements), ...Object.keys(result.printed)])];
  const all = h("button.slim", { onclick: () => showAll(result, keys) }, "All");
  return [
    h("div.row", h("h2", "Measurements"), all),
    overallTable(
      result,
      keys.filter((key) => !kindOf(key).detail),
    ),
    sheets.map(
      ({ page, layout }) => layout && h("p.muted.small", sheets.length > 1 && `Page ${page + 1}: `, calibration(layout)),
    ),
  ];
}

function calibration({ name, speed_mm_s, gain_mm_mv, chest_gain_mm_mv, speed_assumed, gain_assumed }) {
  const assumed = (is) => (is ? " (assumed)" : "");
  const chest = chest_gain_mm_mv ? `, chest leads ${chest_gain_mm_mv} mm/mV` : "";
  return `Layout ${name}, ${speed_mm_s} mm/s${assumed(speed_assumed)}, ${gain_mm_mv} mm/mV${assumed(gain_assumed)}${chest}`;
}

const nameOf = (key) => [kindOf(key).label, " ", h("span.muted.small", kindOf(key).unit)];

function overallTable(result, keys, more = {}) {
  function printed(key) {
    const [ours, theirs] = [result.measurements[key], result.printed[key]];
    const differs = Math.abs((ours ?? NaN) - (theirs ?? NaN)) > NOTABLE[kindOf(key).unit];
    return differs ? h("span.differs", `≠ ${written(key, theirs)}`) : h("span.muted", written(key, theirs));
  }
  const columns = {
    Name: nameOf,
    "#Measured": (key) => h("strong", { title: whyMissing(result, key) }, written(key, result.measurements[key])),
    "#Printed": printed,
  };
  return table(keys, { ...columns, ...more }, "Nothing was measured.");
}

const whyMissing = (result, key) => result.not_measured.find((each) => each.key === key && !each.lead)?.reason;

function showAll(result, keys) {
  const remark = (key) => [
    result.methods[key],
    result.research[key] && "research, not for diagnosis",
    whyMissing(result, key),
  ];
  const leads = Object.entries(result.lead_measurements);
  const leadKeys = [...new Set(leads.flatMap(([, values]) => Object.keys(values)))];
  const byLead = Object.fromEntries(leads.map(([lead, values]) => [`#${lead}`, (key) => written(key, values[key])]));
  show(
    "All measurements",
    h("div.by-lead", table(leadKeys, { "In each lead": nameOf, ...byLead }, "No lead was measured.")),
    overallTable(result, keys, { Remark: (key) => remark(key).filter(Boolean).join("; ") }),
  );
}
