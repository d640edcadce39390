// How times, sizes, verdicts and patients are written.

import { h } from "./dom.js";

export const VERDICTS = {
  held: "warn",
  released: "good",
  rejected: "",
  failed: "bad",
  refused: "bad",
  duplicate: "",
  ignored: "",
  queued: "busy",
  processing: "busy",
};
export const SEXES = [
  ["", "Not known"],
  ["F", "Female"],
  ["M", "Male"],
  ["O", "Other"],
];

const UNITS_S = [
  ["d", 86400],
  ["h", 3600],
  ["min", 60],
];
const UNITS_BYTES = [
  ["MB", 1e6],
  ["kB", 1e3],
];
const twoDigits = (number) => String(number).padStart(2, "0");

/** "no_identity" becomes "No identity". */
export const spelt = (code) => code.charAt(0).toUpperCase() + code.slice(1).replaceAll("_", " ");
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
export const badge = (text, tone) => h("span.badge", { class: tone }, text);
export const verdictBadge = (status) => badge(spelt(status), VERDICTS[status]);
export const standingWords = spelt;

export function sizeOf(bytes) {
  const [unit, size] = UNITS_BYTES.find(([, size]) => bytes >= size) ?? ["bytes", 1];
  return `${Number((bytes / size).toPrecision(3))} ${unit}`;
}

/** In the browser's zone, year first, which nobody can take for another day. */
export function when(instant) {
  if (!instant) return "";
  const time = new Date(instant);
  const day = [time.getFullYear(), time.getMonth() + 1, time.getDate()].map(twoDigits).join("-");
  return `${day} ${twoDigits(time.getHours())}:${twoDigits(time.getMinutes())}`;
}

/** For a field that takes a day of the past. Typing 71 for the year gives 0071, which this refuses. */
export const dateBounds = { min: "1850-01-01", max: when(new Date()).slice(0, 10) };

/** As the sender wrote it, so that it agrees with the time on the paper. Midnight stands for a bare date. */
export const whenTaken = (time) => (time ? time.slice(0, time.includes("T00:00:00") ? 10 : 16).replace("T", " ") : "");

/** What a report states, a line for each finding. */
export const statedWords = (findings) =>
  findings
    .filter((finding) => finding.present && finding.stated)
    .map(({ text, research }) => (research ? `${text} [research]` : text));

export function duration(seconds) {
  const [unit, size] = UNITS_S.find(([, size]) => seconds >= 2 * size) ?? ["s", 1];
  return `${seconds < 10 ? seconds.toFixed(1) : Math.round(seconds / size)} ${unit}`;
}

export const since = (instant) => duration(Math.max(0, Date.now() - new Date(instant)) / 1000);

export function nameOf({ name }) {
  const given = `${name.given} ${name.middle}`.trim();
  return [name.family, given].filter(Boolean).join(", ") || name.other_scripts.replaceAll("^", " ");
}

/** The different patients of a document's line: each of its ECGs may have been given to another. */
export function patientsOf(line) {
  const filed = line.recordings.length ? line.recordings : [line];
  return [...new Map(filed.map((each) => [JSON.stringify([each.patient_id, each.patient_issuer]), each])).values()];
}

/** Under the mode `reviewed`: the machine has no doubt about it, and a person has to release it all the same. */
export const onlyWaits = ({ reasons }) => reasons.length === 1 && reasons[0].code === "awaits_review";
