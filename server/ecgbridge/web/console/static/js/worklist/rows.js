// The worklist's rows. One that has not changed stays as it is, with its picture and the focus.

import { connection, may, post } from "../api.js";
import { fill, h } from "../dom.js";
import { tell } from "../notices.js";
import { badge, counted, onlyWaits, patientsOf, standingWords, verdictBadge, when, whenTaken } from "../words.js";

let known = new Map();

export function showRows(body, lines) {
  const keyed = lines.map((line) => [JSON.stringify(line), line]);
  known = new Map(keyed.map(([key, line]) => [key, known.get(key) ?? row(line)]));
  const rows = [...known.values()];
  if (rows.length === body.rows.length && rows.every((each, place) => each === body.rows[place])) return;
  const focused = body.contains(document.activeElement) && document.activeElement.href;
  fill(body, rows);
  [...body.querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
}

function row(line) {
  const [first] = line.recordings;
  const href = line.recordings.length === 1 ? `/review/${first.id}` : `/documents/${line.id}`;
  const patients = patientsOf(line).map((filed) => patient(filed, href));
  const onclick = (event) =>
    event.target.closest("a, button") || String(getSelection()) || event.currentTarget.querySelector("a").click();
  return h(
    "tr",
    { class: line.urgent && "urgent", onclick },
    h("td", first && h("img.thumbnail", { loading: "lazy", alt: "", src: thumbnailOf(first), onerror: hide })),
    h("td", patients, line.file_name && h("div.muted.small", h("bdi", line.file_name))),
    h("td", when(line.received_at), line.recorded_at && h("div.muted.small", `ECG ${whenTaken(line.recorded_at)}`)),
    h("td", line.sender, h("div.muted.small", line.door)),
    h("td", h("div.row", badges(line))),
    h("td", isWaiting(line) ? waiting(line) : reason(line)),
  );
}

const held = (line) => line.recordings.filter(({ status }) => status === "held");
const isWaiting = (line) => line.status === "held" && held(line).every(onlyWaits);

function badges(line) {
  const check = line.recordings.map((recording) => recording.check).find((each) => each?.is_open);
  return [
    isWaiting(line) ? badge("Waits", "busy") : verdictBadge(line.status),
    line.urgent && badge("Urgent", "urgent"),
    check && (check.verdict ? badge("Found wrong", "bad") : badge("To check", "busy")),
  ];
}

/** A document with several ECGs has no button: one press releases one ECG. */
function waiting(line) {
  const [{ id, version }, ...others] = line.recordings;

  async function onclick({ currentTarget: button }) {
    button.disabled = true;
    await post(`/api/recordings/${id}/release`, { version }).finally(() => (button.disabled = false));
    tell(`Released: ${line.patient_name || line.patient_id}.`);
    const row = button.closest("tr");
    if (row.contains(document.activeElement)) row.nextElementSibling?.querySelector("a").focus();
    connection.dispatchEvent(new Event("released"));
  }

  const isOffered = may("mend") && !others.length;
  const button = isOffered && h("button.slim.release", { "aria-keyshortcuts": "R", onclick }, "Release");
  return h("div.row", "Nothing is in doubt.", button);
}

function patient({ patient_name, patient_id, birth_date, sex, accession_number }, href) {
  const particulars = [patient_id, birth_date, sex, accession_number].filter(Boolean);
  return [
    h("a", { href }, h("bdi", patient_name || (patient_id ? "No name" : "No patient"))),
    h(
      "div.muted.small",
      particulars.map((text, place) => [place > 0 && " · ", h("bdi", text)]),
    ),
  ];
}

const thumbnailOf = (recording) => `/thumbnails/${recording.id}?v=${recording.version}`;
const hide = (event) => (event.target.hidden = true);

function reason(line) {
  const [first, ...others] = line.recordings.flatMap((recording) => recording.reasons);
  const sending = (status) => line.deliveries.filter((delivery) => delivery.status === status).length;
  const notes = [
    line.recordings.length > 1 && counted(line.recordings.length, "ECG"),
    others.length > 0 && `and ${counted(others.length, "more reason")}`,
    line.status === "released" && standingWords(line.recordings[0].standing),
    line.duplicate_of && `The same as document ${line.duplicate_of}`,
    sending("pending") > 0 && "being delivered",
  ];
  return [
    first?.message ?? line.cause,
    h("div.muted.small", notes.filter(Boolean).join(" · ")),
    sending("failed") > 0 && badge("Not delivered", "bad"),
  ];
}
